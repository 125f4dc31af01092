"""Seeded random networks against pandapipes itself. Each pressure agrees, or a note or an error says why not."""

import os

import numpy as np
import pytest

from pyogas import InputError, solve
from pyogas.io import from_pandapipes, read, to_pandapipes
from pyogas.network.gas import air_bar

pp = pytest.importorskip("pandapipes")
# pandapipes divides by a roughness of 0, and meets singular matrices in networks that it cannot solve.
pytestmark = [
    pytest.mark.pandapipes,
    pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Matrix is exactly singular"),
]

BRANCHES = {
    "pipe": 0.55,
    "valve": 0.1,
    "compressor": 0.1,
    "press_control": 0.15,
    "flow_control": 0.05,
    "heat_exchanger": 0.05,
}
EXCUSES = ("the weight of the gas", "differ in temperature", "z is not linear")
EXPECTED_ERRORS = ("in height_m", "is isothermal", "from the best line", "would average the two")


def random_network(seed):
    """A tree with a few more branches, from 20 mbar to 60 bar, with every element that the reader knows."""
    rng = np.random.default_rng(seed)
    count, gauge_bar = rng.integers(4, 11), rng.choice([0.02, 1, 16, 60])
    net = pp.create_empty_network(fluid=rng.choice(["hgas", "lgas", "hydrogen", "methane"]))
    if rng.random() < 0.15:
        table = pp.FluidPropertyInterExtra([0, 20, 50, 100, 400], [1, 0.97, 0.89, 0.82, 0.8])
        net.fluid.add_property("compressibility", table, warn_on_duplicates=False)
    heights = rng.uniform(0, 300, count) * (rng.random() < 0.3)
    kelvin = 283.15 + rng.uniform(0, 20, count) * (rng.random() < 0.05)
    junctions = rng.permutation(3 * count)[:count]
    pp.create_junctions(net, count, gauge_bar, kelvin, heights, index=junctions, in_service=rng.random(count) > 0.1)
    pp.create_ext_grid(net, junctions[0], gauge_bar, kelvin[0])
    if rng.random() < 0.3:
        pp.create_ext_grid(net, rng.choice(junctions), 0.98 * gauge_bar, type="p", in_service=rng.random() > 0.2)
    load_kg_s = rng.choice([0.1, 0.3, 1]) * np.sqrt(gauge_bar * (gauge_bar + 2) * net.fluid.get_density(273.15)) / count
    pairs = [(junctions[rng.integers(new)], junctions[new]) for new in range(1, count)]
    for pair in pairs + [rng.choice(junctions, 2, replace=False) for _ in range(rng.integers(4))]:
        kind = rng.choice(list(BRANCHES), p=list(BRANCHES.values()))
        add_branch(net, rng, kind, *(pair if rng.random() > 0.1 else pair[::-1]), gauge_bar, load_kg_s)
        if kind != "pipe" and rng.random() > 0.1:
            net.junction.loc[pair[1], "height_m"] = net.junction.height_m[pair[0]]
    for junction in junctions:
        create = rng.choice([pp.create_sink, pp.create_source, pp.create_mass_storage], p=[0.8, 0.1, 0.1])
        create(net, junction, load_kg_s * rng.random(), scaling=rng.choice([1, 0.5]), in_service=rng.random() > 0.1)
    return net


def add_branch(net, rng, kind, start, end, gauge_bar, load_kg_s):
    on, active, loss = rng.random() > 0.1, rng.random() > 0.5, rng.choice([0, 5, 50])
    if kind == "pipe":
        sizes = {"k_mm": rng.choice([0, 0.01, 0.1, 1]), "loss_coefficient": loss, "sections": rng.choice([1, 1, 3])}
        length_km = rng.uniform(1, 10) * (rng.random() > 0.05)
        pipe = pp.create_pipe_from_parameters(net, start, end, length_km, rng.uniform(100, 200), **sizes, in_service=on)
        if rng.random() < 0.15:
            opened, loss = rng.random() > 0.2, rng.choice([0, 5])
            pp.create_valve(net, rng.choice([start, end]), pipe, "pi", 100, opened=opened, loss_coefficient=loss)
    elif kind == "valve":
        pp.create_valve(net, start, end, "ju", 80, opened=on, loss_coefficient=loss)
    elif kind == "compressor":
        pp.create_compressor(net, start, end, rng.uniform(1, 1 + min(0.4, gauge_bar)), in_service=on)
    elif kind == "press_control":
        held_bar = gauge_bar * rng.uniform(0.6, 1)
        pp.create_pressure_control(
            net, start, end, end, held_bar, active, loss, in_service=on, check_controllability=False
        )
    elif kind == "flow_control":
        pp.create_flow_control(net, start, end, load_kg_s * rng.uniform(-0.2, 1), active, in_service=on)
    else:
        pp.create_heat_exchanger(net, start, end, 1e3, 80, loss_coefficient=loss, in_service=on)


def pipeflow_bar(net):
    """Absolute pressures, or None where pandapipes finds no physical solution."""
    try:
        pp.pipeflow(net, use_numba=False, max_iter_hyd=100, tol_p=1e-9, tol_m=1e-7, tol_res=1e-7)
    except pp.PipeflowNotConverged, UserWarning:
        return None
    pressure_bar = (net.res_junction.p_bar + air_bar(net.junction.height_m)).to_numpy()
    return None if (pressure_bar <= 0).any() else pressure_bar


@pytest.mark.parametrize("seed", range(int(os.environ.get("PYOGAS_PANDAPIPES_SEEDS", 40))))
def test_pressures_agree_or_a_note_says_why(seed, tmp_path, assert_same):
    theirs = random_network(seed)
    try:
        net = from_pandapipes(theirs)
    except InputError as error:
        unexpected = [fault for fault in error.faults if not any(text in fault.message for text in EXPECTED_ERRORS)]
        if unexpected:
            raise
        return
    pp.to_json(theirs, str(tmp_path / "net.json"))
    from_file = read(tmp_path / "net.json")
    assert_same(from_file, net, rtol=1e-9)
    # JSON has no infinity, so a file may have fewer fields to leave behind.
    assert all(note in from_file.notes or note.startswith("Not carried over") for note in net.notes)
    if (expected := pipeflow_bar(theirs)) is None:
        return
    notes = " ".join(net.notes)
    if len(theirs.compressor) and (backwards := theirs.res_compressor.mdot_from_kg_per_s < 0).any():
        assert "backwards through a compressor" in notes
        net.compressors.loc[backwards.to_numpy(), "ratio"] = 1
    result = solve(net)
    ours = result.nodes.pressure_bar.to_numpy()[: len(expected)]
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(expected))
    if any(words in notes for words in EXCUSES):
        return
    # pandapipes takes z and the density at a pipe's mean pressure, where we integrate along it.
    drop_bar = np.nansum(abs(theirs.res_pipe.p_from_bar - theirs.res_pipe.p_to_bar)) if len(theirs.pipe) else 0
    within = {"atol": 1e-5 + 3e-3 * drop_bar, "rtol": 0}
    np.testing.assert_allclose(ours, expected, **within)
    # A loop without resistance makes pandapipes' matrix singular, unless rounding hides it.
    if not any("not determined" in note for note in result.notes):
        np.testing.assert_allclose(pipeflow_bar(to_pandapipes(net))[: len(expected)], expected, **within)
