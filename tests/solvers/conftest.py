"""The solvers under test, as fixtures that return what `pyo.SolverFactory` gives."""

import functools
import signal

import clarabel
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyogas.solvers  # noqa: F401

IPOPT = ["cyipopt", "casadi"]
CONIC = ["clarabel", "mosek-stand-in", "mosek-licensed"]


@functools.cache
def mosek_is_licensed():
    return pyo.SolverFactory("pyogas.mosek").available(exception_flag=False)


def build(request):
    name = request.param
    if name in IPOPT:
        pytest.importorskip(name)
        return pyo.SolverFactory("pyogas.ipopt", route=name)
    if name == "clarabel":
        return pyo.SolverFactory("pyogas.clarabel")
    pytest.importorskip("mosek")
    if name == "mosek-stand-in":
        request.getfixturevalue("stand_in")
    elif not mosek_is_licensed():
        pytest.skip("no MOSEK licence was found")
    return pyo.SolverFactory("pyogas.mosek")


@pytest.fixture(params=IPOPT + CONIC)
def solver(request):
    return build(request)


@pytest.fixture(params=IPOPT)
def ipopt(request):
    return build(request)


@pytest.fixture(params=CONIC)
def conic(request):
    return build(request)


@pytest.fixture
def ctrl_c():
    """A process that a shell starts in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def stand_in(monkeypatch):
    """Replaces `Task.optimize`, the one call that needs a licence. Returns MOSEK's reports on the optima put in."""
    pytest.importorskip("mosek")
    import mosek

    reports = []
    monkeypatch.setattr(mosek.Task, "optimize", lambda task: optimize_with_clarabel(mosek, task, reports))
    return reports


def optimize_with_clarabel(mosek, task, reports):
    """Read the data back from a real task, solve them, and put the solution in. Shares no code with the plugins."""
    n, m, key = task.getnumvar(), task.getnumcon(), mosek.boundkey
    rows, columns, entries = task.getatrip() if m else ([], [], [])
    bodies = sparse.vstack([sparse.csr_array((entries, (rows, columns)), shape=(m, n)), sparse.identity(n)]).tocsr()
    bounds = [task.getconbound(i) for i in range(m)] + [task.getvarbound(j) for j in range(n)]
    fixed = [i for i, bound in enumerate(bounds) if bound[0] == key.fx]
    lower = [i for i, bound in enumerate(bounds) if bound[0] in (key.lo, key.ra)]
    upper = [i for i, bound in enumerate(bounds) if bound[0] in (key.up, key.ra)]
    a = [-bodies[fixed], -bodies[lower], bodies[upper]]
    b = [[-bounds[i][1] for i in fixed], [-bounds[i][1] for i in lower], [bounds[i][2] for i in upper]]
    cones = [clarabel.ZeroConeT(len(fixed)), clarabel.NonnegativeConeT(len(lower) + len(upper))]
    orders = []
    for acc in range(task.getnumacc()):
        assert task.getdomaintype(task.getaccdomain(acc)) == mosek.domaintype.svec_psd_cone
        afes = np.array(task.getaccafeidxlist(acc))
        size = int(np.sqrt(2 * len(afes)))
        in_mosek = [(i, j) for j in range(size) for i in range(j, size)]
        orders.append([in_mosek.index((j, i)) for j in range(size) for i in range(j + 1)])
        rows, columns, entries = task.getafeftrip()
        a.append(-sparse.csr_array((entries, (rows, columns)), shape=(task.getnumafe(), n))[afes[orders[-1]]])
        b.append([task.getafeg(int(afe)) for afe in afes[orders[-1]]])
        cones.append(clarabel.PSDTriangleConeT(size))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = task.getintparam(mosek.iparam.intpnt_max_iterations)
    if (seconds := task.getdouparam(mosek.dparam.optimizer_max_time)) >= 0:
        settings.time_limit = seconds
    settings.tol_feas = task.getdouparam(mosek.dparam.intpnt_co_tol_pfeas)
    settings.tol_gap_abs = settings.tol_gap_rel = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
    settings.tol_infeas_rel = task.getdouparam(mosek.dparam.intpnt_co_tol_infeas)
    assert task.getobjsense() == mosek.objsense.minimize
    data = sparse.csc_array((n, n)), np.array(task.getc()), sparse.vstack(a).tocsc(), np.concatenate(b), cones
    solver = clarabel.DefaultSolver(*data, settings)
    solver.set_termination_callback(lambda progress: progress.ktratio > 1e30)  # Before it overflows.
    solution = solver.solve()

    at_fixed, at_lower, at_upper, *at_cones = np.split(np.array(solution.z), np.cumsum([len(part) for part in b])[:-1])
    sl, su, x = np.zeros(m + n), np.zeros(m + n), np.array(solution.x)
    sl[fixed], su[fixed], sl[lower], su[upper] = np.maximum(at_fixed, 0), np.maximum(-at_fixed, 0), at_lower, at_upper
    doty = np.concatenate([[], *(part[np.argsort(order)] for part, order in zip(at_cones, orders, strict=True))])
    itr, keys = mosek.soltype.itr, [mosek.stakey.supbas]
    duals = sl[:m] - su[:m], sl[:m], su[:m], sl[m:], su[m:], np.zeros(n), doty
    task.putsolutionnew(itr, keys * m, keys * n, [], (bodies @ x)[:m], x, *duals)
    status, stop = {
        "Solved": (mosek.solsta.optimal, mosek.rescode.ok),
        "PrimalInfeasible": (mosek.solsta.prim_infeas_cer, mosek.rescode.ok),
        "DualInfeasible": (mosek.solsta.dual_infeas_cer, mosek.rescode.ok),
        "MaxIterations": (mosek.solsta.unknown, mosek.rescode.trm_max_iterations),
        "MaxTime": (mosek.solsta.unknown, mosek.rescode.trm_max_time),
        "AlmostSolved": (mosek.solsta.optimal, mosek.rescode.trm_stall),
        "AlmostPrimalInfeasible": (mosek.solsta.prim_infeas_cer, mosek.rescode.trm_stall),
        "AlmostDualInfeasible": (mosek.solsta.dual_infeas_cer, mosek.rescode.trm_stall),
    }.get(str(solution.status), (mosek.solsta.unknown, mosek.rescode.trm_stall))
    task.getsolsta = lambda which: status  # MOSEK has no call that sets it.
    if status == mosek.solsta.optimal:
        reports.append(task.getsolutioninfonew(itr))
    return stop
