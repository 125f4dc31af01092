"""What the readers give can be solved."""

import pytest

from pyogas import solve, verify
from pyogas.io import read

pytestmark = pytest.mark.slow

PROVED = ("ok", "violations", "no_solution")


def test_every_matgas_file_gets_a_proved_status(public_data):
    statuses = {file.name: solve(read(file)).status for file in (public_data / "matgas").glob("*.m")}
    assert len(statuses) == 25 and not {name for name, status in statuses.items() if status not in PROVED}


@pytest.mark.parametrize("size", [11, 24, 40, 134, 135, 582, 4197, "Integration"])
def test_every_gaslib_nomination_gets_a_proved_status(public_data, size):
    folder = public_data / f"gaslib/GasLib-{size}"
    statuses = {file.name: solve(read(folder, scenario=file)).status for file in folder.glob("*.scn")}
    assert statuses and not {name for name, status in statuses.items() if status not in PROVED}


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
@pytest.mark.parametrize("case", ["lanl/GasLib-40", "gaslib/GasLib-24", "matgas/case-30.m", "pandapipes/square_N.json"])
def test_a_saved_certificate_holds_for_the_written_network(public_data, tmp_path, case, name):
    net = read(public_data / case)
    solve(net).certificate.save(tmp_path / "proof.json")
    net.write(tmp_path / name)
    assert verify(read(tmp_path / name), tmp_path / "proof.json")
