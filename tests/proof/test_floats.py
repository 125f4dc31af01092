"""The error bounds of the proof in floats, against the checker's exact numbers."""

import copy
import pickle
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import float_proofs
import networks
import numpy as np
import pandas as pd
import planted_states
import pytest
from numba import njit

import pyogas
from pyogas.batch.kernel import lanes, laws
from pyogas.physics.colebrook import Colebrook
from pyogas.physics.friction import Friction, PowerLaw
from pyogas.physics.potential import fit, z_of
from pyogas.proof import checker, floats
from pyogas.steady import conclude


def exactly(pair):
    return [Fraction(first) + Fraction(second) for first, second in zip(*pair, strict=True)]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("gas_index", range(len(planted_states.GAS_FACTORIES)))
def test_a_drop_is_within_its_error_bound(gas_index):
    """Near and far apart, of either sign, and beyond the gas's range."""
    gas = planted_states.GAS_FACTORIES[gas_index]()
    rng, (z, highest_bar), count = np.random.default_rng(0), z_of(gas), 300
    potential = fit(*z, highest_bar)
    tail_bar = rng.choice([1, 1, 1, -1], count) * 10 ** rng.uniform(-1, 3, count)
    head_bar = tail_bar * (1 + rng.choice([0, 1e-15, 1e-9, 1e-3, 0.5, 3], count) * rng.uniform(-1, 1, count))
    tail, head = ((p_bar, p_bar * floats.ULP * rng.uniform(-0.5, 0.5, count)) for p_bar in (tail_bar, head_bar))
    tilt, polynomials = rng.choice([0, 1e-4, 0.2], count) * rng.uniform(-1, 1, count), floats.Polynomials.of(potential)
    drive = floats.across(polynomials, tail, head, tilt, 0)
    direct = floats.side_at(polynomials, tail_bar, tilt)[0] - floats.side_at(polynomials, head_bar, -tilt)[0]
    direct_error = floats.sides_error(polynomials, np.maximum(abs(tail_bar), abs(head_bar)), 0)
    law = checker.Gas({"inverse_z": potential.inverse_z, "top_bar": 0.0 if potential.ideal else potential.top_bar})
    true = [
        law.side(a, Fraction(t)) - law.side(b, -Fraction(t))
        for a, b, t in zip(exactly(tail), exactly(head), tilt, strict=True)
    ]
    for values, errors in ((drive.value, drive.error), (direct, direct_error)):
        used = [
            abs(Fraction(value) - drop) / Fraction(error)
            for value, drop, error in zip(values, true, errors, strict=True)
        ]
        assert 0.005 < max(used) < 1
    level = (tilt == 0) & (tail_bar == head_bar) & (abs(tail_bar) < 50)
    assert level.any() and (drive.error < 1e-28 * tail_bar**2)[level].all()


def test_a_pair_keeps_a_product_and_a_sum_to_thirty_digits():
    rng = np.random.default_rng(0)
    first, factor, step = rng.uniform(0.1, 100, (3, 200))
    p = first, first * floats.ULP * rng.uniform(-0.5, 0.5, 200)
    for found, before, a, b in zip(
        exactly(floats.plus(floats.times(factor, p), step)), exactly(p), factor, step, strict=True
    ):
        assert abs(found / (Fraction(a) * before + Fraction(b)) - 1) < 1e-31


@pytest.mark.parametrize(
    "friction",
    [
        Friction(np.full(1, 0.3), np.zeros(1)),
        Friction(np.zeros(1), np.zeros(1), power=PowerLaw(np.full(1, 0.3), np.full(1, 1.85))),
        Friction(
            np.zeros(1), np.zeros(1), colebrook=Colebrook.of(np.full(1, 1e-7), np.full(1, 1e-3), np.full(1, 1e-4))
        ),
    ],
)
def test_two_flows_are_no_further_apart_than_their_friction_says(friction):
    one, other = np.random.default_rng(0).choice([-1, 0, 1], (2, 3000), p=[0.45, 0.1, 0.45]) * np.random.default_rng(
        1
    ).uniform(0, 9, (2, 3000))
    miss = abs(friction.drop(one) - friction.drop(other))
    with np.errstate(all="ignore"):
        most = floats.uncertainty_kg_s(
            miss + 1e-300, friction.secant(abs(one)), friction.quadratic, friction.power or (0, 2)
        )
        assert 0.3 < np.nanmax(abs(one - other) / most) <= 1


@njit
def kernel_values(table):
    for row in range(0, len(table), 3):
        x = lanes.at(table, row)
        lanes.put(table, row + 2, laws._colebrook(x, table[row + 1, 0], table[row + 1, 1], table[row + 1, 2])[0] * x)
        lanes.put(table, row + 1, lanes.log(1 / x))


@pytest.mark.slow
def test_the_kernels_logarithm_and_colebrook_are_as_close_as_the_proof_assumes():
    rng, roughness = np.random.default_rng(0), np.array([0, 1e-9, 1e-6, 1e-4, 0.01, 0.2, 0.49] * 2)
    curve, table = Colebrook.of(1, 1, roughness), np.zeros((len(roughness), 3, lanes.LANES))
    table[:, 0] = 10 ** rng.uniform(3, np.repeat([3.8, 14], 7)[:, None], table[:, 0].shape)
    table[:, 1, :3] = np.column_stack(curve[2:])
    kernel_values(table.reshape(-1, lanes.LANES))
    for row, (reynolds, logs, drops) in enumerate(table):
        law = {"unit": 1, "viscous_kg_s": 1} | {name: Fraction(getattr(curve, name)[row]) for name in curve._fields[2:]}
        in_numpy = Colebrook(1, 1, *(field[row] for field in curve[2:])).curve(reynolds)[0] * reynolds
        for flow, log, *both in zip(reynolds, logs, drops, in_numpy, strict=True):
            assert abs(Decimal(log) / Decimal(1 / flow).ln() - 1) < 4 * floats.ULP
            for drop in both:
                assert (
                    abs(checker.wall_flow(law, Fraction(drop), checker.UPPER) / Fraction(flow) - 1)
                    < floats.FLOW_ERROR / 4
                )


@pytest.mark.slow
@pytest.mark.parametrize("proofs", [float_proofs.kernel_proofs, float_proofs.single_proofs])
@pytest.mark.parametrize("first", [0, 12])
def test_the_exact_checker_accepts_what_floats_prove(first, proofs):
    counts = Counter()
    assert not [fault for seed in range(first, first + 12) for fault in float_proofs.judge(seed, counts, proofs, 2)]
    assert counts["proved in floats"] > counts["scenarios"] / 2


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(8))
def test_a_status_does_not_depend_on_which_proof_ran(seed, monkeypatch):
    net = networks.mixed(seed)
    quick = pyogas.solve(net)
    monkeypatch.setitem(conclude.__globals__, "float_bounds", lambda *_: None)
    exact = pyogas.solve(net)
    assert (quick._in_floats, exact._in_floats) == (True, False)
    assert quick.status == exact.status and quick.violations["id"].tolist() == exact.violations["id"].tolist()
    np.testing.assert_allclose(quick.nodes["pressure_bar"], exact.nodes["pressure_bar"], 0, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["GasLib-582", "GasLib-4197"])
def test_networks_full_of_idle_pipes_get_narrow_bounds_in_floats(public_data, name):
    net = pyogas.read(public_data / "gaslib" / name, scenario=sorted((public_data / "gaslib" / name).glob("*.scn"))[-1])
    for stations in (net.compressors, net.regulators):  # With losses they switch, and may need the exact proof.
        stations[["inlet_loss_bar", "outlet_loss_bar"]] = 0.0
    result = pyogas.solve(net)
    assert result._in_floats and (result.nodes["pressure_high_bar"] - result.nodes["pressure_low_bar"]).max() < 1e-5
    assert pyogas.verify(net, result.certificate).proves == "solution"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [790, 2724, 51541, 52012, 55246])
def test_the_bounds_cover_the_bleeds_of_idle_nodes_further_on(seed):
    """Some pressure here moves by 1e-8 of itself for one bleed, and the planted one has none."""
    net, planted, *_ = planted_states.case(seed)
    result, study = pyogas.solve(net), pyogas.solve_many(net, pd.DataFrame({"factor": [1.0]}), certify=True)
    assert result._in_floats
    for low, high in (
        (result.nodes["pressure_low_bar"], result.nodes["pressure_high_bar"]),
        (study.pressure_low_bar.loc[0], study.pressure_high_bar.loc[0]),
    ):
        assert planted_states.miss(planted, low, high).max() < 1e-9


def test_pressures_above_the_gas_range_are_proved_in_floats(public_data):
    result = pyogas.solve(net := pyogas.read(public_data / "lanl" / "GasLib-135", eos="simple_cnga"))
    assert "gas_range_bar" in set(result.violations["kind"])
    assert result._in_floats and pyogas.verify(net, result.certificate).proves == "solution"


def test_a_certificate_that_was_never_read_is_whole_when_it_is_copied():
    net = networks.mixed(2)
    one, other = (pyogas.solve(net).certificate for _ in range(2))
    net.demands["flow_kg_s"] *= 2
    assert pickle.loads(pickle.dumps(one)) == copy.deepcopy(other) == pyogas.solve(networks.mixed(2)).certificate
    assert type(one.lower) is dict and not hasattr(one, "middle")
