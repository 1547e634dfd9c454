import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.ipopt import running
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.point import OperatingPoint, branch_flows, mismatch
from sbb_lrqc.nlp import ipopt, solve
from sbb_lrqc.nlp.multistart import multistart
from sbb_lrqc.nlp.program import ac_problem, to_vector
from sbb_lrqc.nlp.solve import first_point, solve_local
from sbb_lrqc.nlp.starts import flat_start, level_start, pairs_and_forest, random_start, start_from
from tests.cases import featured_case, random_network
from tests.nlp.test_cases import FEATURES, build, changed, line, shifter_ring


def from_flat(network, box=None):
    return solve_local(network, flat_start(network), Budget(), box)


def differences(function, x, step=1e-6):
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]).T


def angles(network, point):
    pairs, _ = pairs_and_forest(network)
    return point.va[pairs.source] - point.va[pairs.target]


@pytest.mark.parametrize(
    "network", [random_network(1, 6), load(featured_case(1, 6)), FEATURES["piecewise"][0], FEATURES["coupling"][0]]
)
def test_derivatives_match_finite_differences(network):
    rng = np.random.default_rng(0)
    start = random_start(network, rng)
    problem, x = ac_problem(network, start), to_vector(network, start)
    callbacks = ipopt.Callbacks(problem, Budget(), np.arange(len(problem.limits.lower)) != 1)
    x += rng.normal(0, 0.05, len(x))
    multipliers = rng.normal(size=len(callbacks.constraints(x)))

    def jacobian(x):
        entries = callbacks.jacobian(x), callbacks.jacobian_structure
        return sparse.coo_array(entries, shape=(len(multipliers), len(x))).toarray()

    entries = callbacks.hessian(x, multipliers, 0.3), callbacks.hessian_structure
    hessian = sparse.coo_array(entries, shape=(len(x), len(x))).toarray()
    expected = differences(lambda x: 0.3 * callbacks.gradient(x) + multipliers @ jacobian(x), x)
    np.testing.assert_allclose(callbacks.gradient(x), differences(callbacks.objective, x), atol=1e-4)
    np.testing.assert_allclose(jacobian(x), differences(callbacks.constraints, x), atol=1e-6)
    np.testing.assert_allclose(hessian, np.tril(expected), atol=1e-5)


def test_prices_are_the_cost_of_more_demand():
    network = random_network(2, 5)
    prices = from_flat(network).point.prices

    def cost(demand):
        return from_flat(changed(network, "buses", demand=demand[:5] + 1j * demand[5:])).cost

    demand = np.r_[network.buses.demand.real, network.buses.demand.imag]
    np.testing.assert_allclose(np.r_[prices.real, prices.imag], differences(cost, demand, 1e-4), atol=0.05)


@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_gives_the_cost_worked_out_by_hand(name):
    network, expected = FEATURES[name]
    found = from_flat(network)
    assert found.cost == pytest.approx(expected, abs=1e-5)
    assert found.violation < 2e-8


def test_a_point_is_never_cheaper_than_the_optimum():
    network, expected = FEATURES["output limit"]
    assert 0 <= from_flat(network).cost - expected < 1e-6


@pytest.mark.parametrize(
    "network",
    [
        build([0, 5], [(0, 1, 10)], [line(0, 1)]),
        build([0.5, 0.1], [(0, 1, 10)], [], reference=[0, 1]),
        build([0.1], [], []),
        build([0, 0.5], [(0, 1, 10)], [line(0, 1, angles=(0, 0.1)), line(0, 1, angles=(0.2, 0.3))]),
    ],
    ids=["too much load", "lone load", "no generator", "crossed angle limits"],
)
def test_an_infeasible_case_gives_no_point(network):
    assert first_point(network, Budget()) is None


def test_a_box_holds_voltages_and_angles():
    network = random_network(3, 6)
    free, box = from_flat(network), Box.of(network, pairs_and_forest(network)[0])
    assert from_flat(network, box).cost == pytest.approx(free.cost)
    theta = angles(network, free.point)
    pair = np.argmax(abs(theta))
    side = sorted([0.0, 0.9 * theta[pair]])
    box = box.narrowed(1, 0.0, free.point.vm[1] - 0.01).narrowed(box.buses + pair, *side)
    held = from_flat(network, box)
    assert held.cost > free.cost
    assert held.point.vm[1] <= box.vm.upper[1]
    assert side[0] - 1e-8 <= angles(network, held.point)[pair] <= side[1] + 1e-8
    assert from_flat(network, box.narrowed(0, 2.0, 3.0)) is None


def test_a_box_round_a_wound_loop_uses_the_winding_of_the_start():
    network = shifter_ring()
    pairs, _ = pairs_and_forest(network)
    natural = np.full(6, np.pi / 3)
    box = Box.of(network, pairs).narrowed(6 + np.arange(6), natural - 0.2, natural + 0.2)
    start = start_from(network, np.ones(6), natural, np.zeros(1), np.zeros(1))
    found = solve_local(network, start, Budget(), box)
    assert np.ptp(found.point.va) == pytest.approx(5 * np.pi / 3, abs=0.2)


def test_the_flat_start_follows_large_phase_shifts():
    network = shifter_ring()
    assert solve_local(network, flat_start(network), Budget()).cost == pytest.approx(6)


def test_the_flat_start_follows_taps():
    network = build([0, 0], [(0, 1, 10)], [line(0, 1, x=1e-4, tap=1.05 * np.exp(0.3j))])
    assert abs(branch_flows(network, level_start(network))[0]) > 1000
    assert abs(branch_flows(network, flat_start(network))[0]) < 1


@pytest.mark.parametrize("angle_limits", [True, False])
def test_start_from_recovers_a_true_point(angle_limits):
    network = random_network(4, 8, angle_limits=angle_limits)
    point = from_flat(network).point
    start = start_from(network, point.vm, angles(network, point), point.pg, point.qg)
    assert abs(mismatch(network, start)).max() < 1e-7


def test_start_from_leaves_a_loop_error_on_the_weak_line():
    network = build([0, 0, 0], [(0, 1, 10)], [line(0, 1, x=1.0), line(1, 2, x=1e-3), line(2, 0, x=1e-3)])
    start = start_from(network, np.ones(3), np.full(3, 0.1), np.zeros(1), np.zeros(1))
    np.testing.assert_allclose(start.va[[1, 2]] - start.va[[2, 0]], 0.1, atol=1e-3)


def test_multistart_finds_both_windings_and_repeats_with_its_seed():
    lines = [line(k, (k + 1) % 8, r=0.01) for k in range(8)]
    network = build([0.1] * 8, [(k, 9, 10) for k in range(8)], lines)
    runs = [[found and found.cost for found in multistart(network, n, 0, Budget())] for n in (12, 3)]
    assert runs[0][:3] == runs[1]
    assert runs[0][0] == from_flat(network).cost == pytest.approx(8)
    assert max(filter(None, runs[0])) > 20


def test_it_is_silent_and_ignores_a_stray_options_file(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\nmax_cpu_time 1e-9\noutput_file log\n")
    monkeypatch.chdir(tmp_path)
    assert from_flat(random_network(0, 4))
    assert capfd.readouterr() == ("", "")
    assert not (tmp_path / "log").exists()


def test_a_cancelled_budget_stops_the_next_iteration(monkeypatch):
    network, cancelled, calls = random_network(0, 6), threading.Event(), []
    hessian = ipopt.Callbacks.hessian

    def cancelling(*arguments):
        calls.append(cancelled.set())
        return hessian(*arguments)

    monkeypatch.setattr(ipopt.Callbacks, "hessian", cancelling)
    budget = Budget(cancelled=cancelled)
    assert solve_local(network, flat_start(network), budget) is None
    assert len(calls) == budget.solves["ipopt"] == 1
    assert list(multistart(network, 5, 0, budget)) == []


def test_an_error_in_a_callback_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(ipopt.Callbacks, "hessian", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        from_flat(random_network(0, 4))


def test_ctrl_c_ends_a_solve(monkeypatch):
    calls, hessian, handled = [], ipopt.Callbacks.hessian, threading.Event()

    def interrupting(*arguments):
        calls.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT) if not calls else None)
        handled.wait(10)
        return hessian(*arguments)

    def interrupt(*_):
        handled.set()
        raise KeyboardInterrupt

    monkeypatch.setattr(ipopt.Callbacks, "hessian", interrupting)
    before = signal.signal(signal.SIGINT, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            from_flat(random_network(0, 6))
    finally:
        signal.signal(signal.SIGINT, before)
    assert not running._TURN.locked()


def test_a_limit_that_was_not_watched_still_holds():
    """From a dispatch with an idle line, its rating is screened out, and then broken."""
    network, expected = FEATURES["rating"]
    idle = OperatingPoint(np.ones(2), np.zeros(2), np.array([0.0, 1.0]), np.zeros(2))
    found = solve_local(network, idle, budget := Budget())
    assert found.cost == pytest.approx(expected, abs=1e-5) and budget.solves["ipopt"] == 2


def test_a_solve_stops_at_its_iteration_limit():
    network = random_network(0, 4)
    assert solve_local(network, flat_start(network), Budget(), iterations=1) is None


def test_another_start_follows_a_flat_start_that_failed(monkeypatch):
    network, outcomes = random_network(0, 4), iter([None])
    found = first_point(network, Budget())
    monkeypatch.setattr(solve, "solve_local", lambda *_: next(outcomes, found))
    assert found and first_point(network, Budget()) is found


def test_waiting_for_another_thread_respects_the_budget():
    network, budget = random_network(0, 4), Budget(0.05)
    with running._TURN:
        assert solve_local(network, flat_start(network), budget) is None
    assert not budget.solves


def test_a_point_counts_by_its_residuals_not_by_ipopts_status(monkeypatch):
    network, run = random_network(0, 4), ipopt.run_ipopt
    monkeypatch.setattr(solve, "run_ipopt", lambda *a, **k: run(*a, **k)._replace(converged=False))
    assert from_flat(network)
    monkeypatch.setattr(solve, "run_ipopt", lambda *a, **k: run(*a, max_iter=1)._replace(converged=True))
    assert from_flat(network) is None


def test_threads_give_the_same_candidates_and_they_pickle():
    networks = [random_network(seed, 4) for seed in range(4)]
    networks += [*networks, *map(replace, networks)]
    with ThreadPoolExecutor(4) as pool:
        found = pickle.loads(pickle.dumps(list(pool.map(from_flat, networks))))
    assert [each.cost for each in found] == [from_flat(network).cost for network in networks[:4]] * 3
