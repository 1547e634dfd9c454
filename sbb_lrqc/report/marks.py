"""What the map of one case points out: what binds, what changes, and what makes the case infeasible."""

from collections.abc import Iterator

from sbb_lrqc.network.obstacles import Obstacle
from sbb_lrqc.plots.figures import INK
from sbb_lrqc.report.grid import Grid, Mark, Note
from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.binding import Binding, binding_limits
from sbb_lrqc.results.change_text import instructions
from sbb_lrqc.results.elements import element_id, element_name
from sbb_lrqc.results.solution import Solution

ALARM = "#d10a10"
OBSTACLE = Mark("would have to give way", "circle_x", "⊗", ALARM, vital=True)
CHANGED = Mark("changed", "star", "☆", "#b0179c", vital=True)
CONGESTED = Mark("branch at a limit", "diamond", "◇", INK, vital=True)
HIGH = Mark("voltage at its maximum", "triangle", "△", INK)
LOW = Mark("voltage at its minimum", "inverted_triangle", "▽", INK)
EXHAUSTED = Mark("generator at a limit", "circle", "○", "#66727f")


def case_notes(result: CaseResult, grid: Grid) -> Iterator[Note]:
    for obstacle in result.obstacles:
        if (number := grid.numbers.get((obstacle["table"], obstacle["id"]))) is not None:
            unit = f" at {obstacle_place(obstacle, grid)}" if obstacle["table"] == "gen" else ""
            yield Note(number, f"To be feasible: {obstacle['change']} by {obstacle_amount(obstacle)}{unit}", OBSTACLE)
    for change, words in zip(result.changes, instructions(result.changes, result.network), strict=True):
        # A saved result no longer has the branches and generators that it turns off.
        if (number := grid.numbers.get((change["table"], change["id"]))) is not None:
            yield Note(number, words, CHANGED)
    for limit in binding_limits(result.solution) if result.solution else ():
        subject = limit.element if limit.table == "gen" else "It"
        words = f"{subject} is at its {limit.side} {limit.kind}"
        yield Note(limit_number(limit, result.solution, grid), words, _mark(limit))


def limit_number(limit: Binding, solution: Solution | None, grid: Grid) -> int:
    return grid.numbers[limit.table, element_id(limit.table, getattr(solution, limit.table)[limit.index])]


def obstacle_place(obstacle: Obstacle, grid: Grid | None) -> str:
    table, key = obstacle["table"], obstacle["id"]
    row = grid.row(table, key) if grid else None
    return element_name(table, row) if row else f"{table} {key}"


def obstacle_amount(obstacle: Obstacle) -> str:
    return f"{obstacle['amount']:.4g} {obstacle['unit']}"


def _mark(limit: Binding) -> Mark:
    if limit.table == "bus":
        return HIGH if limit.side == "maximum" else LOW
    return CONGESTED if limit.table == "branch" else EXHAUSTED
