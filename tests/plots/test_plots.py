"""Plots: the drawing of a network, and the envelopes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower.networks
import pytest
from scipy.spatial.distance import pdist

import sbb_lrqc
from sbb_lrqc import InputError, StudyResult, StudyRow, load_result, plots
from sbb_lrqc.plots.hulls import angle_slack, bodies
from sbb_lrqc.plots.positions import positions
from tests.cases import random_network

DATA = Path(__file__).parents[1] / "data"


def test_the_drawing_is_the_same_from_a_network_and_from_a_solution():
    result = sbb_lrqc.local(random_network(3, 6))
    fresh, loaded = (plots.network(r).axes[0] for r in (result, replace(result, network=None)))
    assert np.array_equal(fresh.collections[0].get_segments(), loaded.collections[0].get_segments())
    assert [text.get_text() for text in loaded.texts] == [str(bus) for bus in result.network.buses.id]


def test_the_drawing_colours_the_branch_that_holds_the_gap():
    result = load_result(DATA / "result-v1-solve.json")
    result = replace(result, status="node_limit", lower_bound=0.0, gap_share=np.eye(len(result.solution.branch))[1])
    ax = plots.network(result).axes[0]
    at = {int(text.get_text()): text.get_position() for text in ax.texts}
    hottest = ax.collections[0].get_segments()[ax.collections[0].get_array().argmax()]
    assert set(map(tuple, hottest)) == {at[result.solution.branch[1][end]] for end in ("from", "to")}


@pytest.mark.parametrize("side", [4, 25])
def test_a_grid_is_laid_out_as_a_grid(side):
    index = np.arange(side**2).reshape(side, side)
    source, target = (
        np.r_[index[1:].ravel(), index[:, 1:].ravel()],
        np.r_[index[:-1].ravel(), index[:, :-1].ravel()],
    )
    z = positions(side**2, source, target)
    true = pdist(np.column_stack(np.divmod(index.ravel(), side)))
    assert np.corrcoef(pdist(np.c_[z.real, z.imag]), true)[0, 1] > 0.98


@pytest.mark.parametrize(
    ("size", "links"),
    [
        (2, []),
        (3, []),
        (3, [(0, 1), (1, 2)]),
        (7, [(0, 1), (1, 0), (2, 3), (3, 4)]),
        (9, [(0, k) for k in range(1, 9)]),
    ],
)
def test_islands_and_stars_do_not_overlap(size, links):
    z = positions(size, *np.array(links, int).reshape(-1, 2).T)
    assert pdist(np.c_[z.real, z.imag]).min() > 0.5


@pytest.mark.parametrize("degrees", [(-30, 30), (5, 50), (-180, 180), (-100, -10), (10, 10.2)])
def test_every_drawn_envelope_holds_the_curve(degrees):
    lower, upper = np.radians(degrees)
    for body in bodies(lower, upper, 5, 5, shift=0.2).values():
        least, most = angle_slack(body, np.linspace(lower, upper, 50))
        assert least.max() < 1e-6
        assert most.min() > -1e-6
        assert (most - least).max() < upper - lower + 1e-6


def test_the_envelope_plot():
    figure = plots.envelopes(sbb_lrqc.load("case3_lmbd"), 2, segments=3)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "QC",
        "LRQC",
        "helix",
        "true curve",
    ]
    assert [len(line.get_xdata()) for line in figure.axes[0].lines[:3]] == [4, 3 + 2, 3 + 3]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="row 9"):
        plots.envelopes(sbb_lrqc.load("case3_lmbd"), 9)


def row(name, cost, status="optimal", demand=None):
    figures = {"upper_bound": cost, "demand": demand}
    return StudyRow(case="c", scenario=name, status=status, relaxation="soc", network_hash="h", **figures)


def test_a_closed_case_has_no_remaining_gap_and_its_lower_bound_never_falls():
    result = sbb_lrqc.solve(pandapower.networks.case9(), workers=1)
    assert result.history[0][1] > result.lower_bound and max(result.gap_share) > 0.1
    ax = plots.history(result).axes[0]
    (lower,) = (line.get_ydata() for line in ax.lines if line.get_label() == "lower bound")
    assert (np.diff(lower) >= 0).all() and lower[-1] == result.lower_bound
    assert result.upper_bound - result.lower_bound < 0.01 * np.ptp(ax.get_ylim())
    assert len(plots.network(result).axes) == 1
    assert len(plots.network(replace(result, status="time_limit", lower_bound=5000.0)).axes) == 2  # a colour bar


def test_limits_that_stand_for_none_do_not_flatten_the_voltages():
    limited = sbb_lrqc.local("case5_pjm")
    assert plots.voltages(limited).axes[0].get_ylim() == pytest.approx((0.9, 1.1), abs=0.02)
    buses = [bus | {"vmin": 0.0, "vmax": 2.0} for bus in limited.solution.bus]
    low, high = plots.voltages(replace(limited, solution=replace(limited.solution, bus=buses))).axes[0].get_ylim()
    vm = np.array([bus["vm"] for bus in buses])
    assert low < vm.min() and vm.max() < high and np.ptp(vm) > 0.8 * (high - low)


def test_only_load_factors_are_joined_by_a_line():
    rows = [
        *(row(name, 10.0 * demand, demand=demand) for name, demand in (("load x2", 200), ("", 100), ("load x0.5", 50))),
        row("branch 1 (1-2) out", 5000.0, demand=90),
        row("load x2, branch 1 (1-2) out", None, "infeasible", 180),
        row("load x3", None, "infeasible", 300),
    ]
    (ax,) = plots.cost_by_load(StudyResult(status="complete", seconds=1.0, rows=rows)).axes
    drawn = {line.get_label(): (line.get_linestyle(), list(line.get_xdata())) for line in ax.lines}
    assert drawn == {
        "the case as given": ("-", [50, 100, 200, 300]),  # the last has no cost, so the line stops before it
        "other scenarios": ("None", [90, 180]),
        "infeasible": ("None", [300]),
        "another scenario is infeasible": ("None", [180]),
    }


def test_a_ranking_starts_with_what_has_no_cost():
    rows = [row("", 10.0), row("dear", 15.0), row("hard", None, "time_limit")]
    rows += [row(f"out {k}", None, "infeasible") for k in range(12)]
    (ax,) = plots.ranking(StudyResult(status="complete", seconds=1.0, rows=rows)).axes
    lines = [(label.get_text(), text.get_text()) for label, text in zip(ax.get_yticklabels(), ax.texts, strict=True)]
    assert lines[0] == ("out 0", "infeasible")
    assert lines[7:] == [
        ("out 7", "infeasible"),
        ("and 4 more", "infeasible"),
        ("hard", "no point found"),
        ("dear", "+5.00"),
    ]


def test_no_labels_of_a_ranking_overlap():
    rows = [
        row("", 1e5),
        *(row(f"branch {k} {'with a long name ' * (k % 6)}out", 1e5 + 3.0**k - 9e4) for k in range(-400, 14)),
    ]
    figure = plots.ranking(StudyResult(status="complete", seconds=1.0, rows=rows))
    figure.draw_without_rendering()
    (ax,) = figure.axes
    boxes = [text.get_window_extent() for text in (*ax.get_yticklabels(), *ax.texts)]
    assert len(boxes) == 40
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 40
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("spread", [3, 15, 90, 1e4])
def test_no_labels_of_a_comparison_overlap(spread):
    rows = [
        StudyRow(
            case="c",
            status="bounded",
            upper_bound=100.0,
            lower_bound=100.0 - 0.002 * spread ** (k / 7),
            seconds=0.02 * spread ** (k / 7),
            relaxation="lrqc-helix",
            segments=10 + k,
            tangents=100 + k,
            rotation=10.5 * k,
            engine=("native", "clarabel")[k % 2],
            network_hash="h",
        )
        for k in range(8)
    ]
    figure = plots.comparison(StudyResult(status="complete", seconds=1.0, rows=rows))
    figure.draw_without_rendering()
    texts = list(figure.legends[0].get_texts())
    for ax in figure.axes:
        low, high = ax.get_xlim()
        ticks = [t for t in ax.get_xticklabels(which="both") if t.get_text() and low <= t.get_position()[0] <= high]
        assert len(ticks) >= 2
        texts += ticks
    boxes = [text.get_window_extent() for text in texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_an_envelope_shrinks_with_its_range():
    wide = sbb_lrqc.load("trap")
    narrow = wide.edit(branch={4: {"angmin": -20, "angmax": 5}})
    figure = plots.shrinking([wide, narrow], 4)
    assert [ax.get_title() for ax in figure.axes] == ["θ from -60° to 60°", "θ from -20° to 5°"]
    lowest = [ax.patches[0].get_xy()[:, 1].min() for ax in figure.axes]
    assert lowest == pytest.approx(np.cos(np.radians([60, 20])))
    with pytest.raises(InputError, match="at least one"):
        plots.shrinking([], 4)
