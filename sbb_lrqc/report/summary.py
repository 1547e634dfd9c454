"""A result in words: one wording for the terminal, notebooks, reports and case files."""

from collections.abc import Sequence

from sbb_lrqc.formats.case import one_line
from sbb_lrqc.report.results import BoundResult, CaseResult, LocalResult, Result, SolveResult, TightenResult
from sbb_lrqc.report.status import Status
from sbb_lrqc.report.study import ERROR, StudyResult, StudyRow, by_case, setting_labels
from sbb_lrqc.report.text import ABSENT, aligned, counted, duration, money, percent

SAME_COST = 1e-5  # relative: closer costs are one optimum, up to Ipopt's tolerance
_WIDEST_STUDY = 6  # settings side by side in a terminal

_ENDINGS = {
    Status.TIME_LIMIT: "Time ran out",
    Status.NODE_LIMIT: "The node limit was reached",
    Status.STALLED: "The solvers could get no further",
    Status.INTERRUPTED: "The run was interrupted",
}


def title(result: Result) -> str:
    return one_line(result.case) if isinstance(result, CaseResult) else "study"


def verdict(result: Result) -> str:
    """The outcome in a plain sentence or two."""
    stopped = f"{_ENDINGS[result.status]}. " if result.status in _ENDINGS else ""
    match result:
        case Result(status=Status.INFEASIBLE):
            return "It is proven that no operating point meets all the limits."
        case CaseResult(status=Status.OPTIMAL):
            within = f" to within {percent(result.gap).removeprefix('<')}" if result.gap else ""
            return f"The global optimum costs {money(result.upper_bound)}, proven{within}."
        case TightenResult():
            return stopped + _tightened(result)
        case LocalResult(upper_bound=None):
            return stopped + "Ipopt found no operating point, which does not prove that none exists."
        case LocalResult():
            return f"{stopped}A local optimum costs {money(result.upper_bound)}; a cheaper one may exist."
        case CaseResult():
            return stopped + _bracket(result)
        case StudyResult():
            size = counted(len(by_case(result.rows)), "case")
            failed = sum(row.status == ERROR for row in result.rows)
            return f"{stopped}{counted(len(result.rows), 'row')} on {size}; {failed or 'none'} failed."
    return stopped


def saving(result: SolveResult) -> float | None:
    """How much less the best point costs than Ipopt's from a flat start; 0 if they are one optimum."""
    if result.local_cost is None or result.upper_bound is None:
        return None
    saved = result.local_cost - result.upper_bound
    return saved if saved > SAME_COST * max(abs(result.local_cost), 1.0) else 0.0


def saving_sentence(result: SolveResult) -> str | None:
    saved, local = saving(result), result.local_cost
    if saved is None:
        return "Ipopt alone, from a flat start, found no operating point." if result.solution else None
    if not saved:
        return "Ipopt alone, from a flat start, finds the same cost."
    share = f" ({percent(saved / abs(local))})" if local else ""
    return f"That saves {money(saved)}{share} over Ipopt from a flat start, which stops at {money(local)}."


def cutoff_meaning(result: TightenResult) -> str:
    if result.cutoff is None:
        return "No cutoff was used: the new bounds keep every feasible point at these loads."
    return (
        f"A cutoff of {result.cutoff:.10g} was used: the new bounds keep every feasible point that costs no "
        "more, but may cut off dearer ones. Do not reuse them with other costs or loads."
    )


def notes(result: Result) -> list[str]:
    """What a reader must know beyond the verdict."""
    lines = []
    if isinstance(result, SolveResult) and saving(result):
        lines.append(saving_sentence(result))
    if isinstance(result, TightenResult) and result.status != Status.INFEASIBLE:
        lines.append(cutoff_meaning(result))
    return [one_line(line, 2000) for line in (*lines, *(result.message or "").splitlines()) if line]


def facts(result: Result) -> dict[str, str]:
    """The headline figures that exist."""
    found = {}
    if isinstance(result, CaseResult):
        found["upper bound"], found["lower bound"] = money(result.upper_bound), money(result.lower_bound)
        found["gap"] = percent(result.gap)
    match result:
        case SolveResult():
            found["nodes"] = str(result.nodes)
        case BoundResult():
            found["distance to local"] = _of_hundred(result.distance_to_local)
            found["constraint violation"] = _of_hundred(result.constraint_violation)
            found["best rotation"] = ABSENT if result.rotation is None else f"{result.rotation:g} degrees"
        case LocalResult():
            costs = [cost for cost in result.costs if cost is not None]
            found["feasible starts"] = f"{len(costs)} of {len(result.costs)}"
            found["dearest local optimum"] = money(max(costs) if len(set(map(money, costs))) > 1 else None)
    found["time"] = duration(result.seconds)
    return {name: value for name, value in found.items() if value != ABSENT}


def main_table(result: Result) -> list[list[str]]:
    """A header and rows: tightening by round, or a study's gaps. Empty for other results."""
    if isinstance(result, TightenResult) and result.rounds:
        header = ["round", "V range", "angle range", "sign known", "lower bound", "gap", "solves", "time"]
        return [header] + [
            [
                *(str(r.round), f"{r.mean_vm_range:.4f}", f"{r.mean_angle_range:.2f}", str(r.sign_definite)),
                *(money(r.lower_bound), percent(r.gap), str(r.solves), duration(r.seconds)),
            ]
            for r in result.rounds
        ]
    if isinstance(result, StudyResult) and result.rows:
        labels = setting_labels(result.rows)
        return [["gap, by case", *labels.values()]] + [
            [case, *(row_outcome(rows[s]) if s in rows else ABSENT for s in labels)]
            for case, rows in by_case(result.rows).items()
        ]
    return []


def row_outcome(row: StudyRow) -> str:
    """A study row's gap, and its status where that is not the usual one."""
    if row.gap is None:
        return "no local point" if row.status == Status.BOUNDED else one_line(row.status)
    return percent(row.gap) + (f" ({row.status})" if row.status in _ENDINGS else "")


def row_messages(rows: Sequence[StudyRow]) -> list[str]:
    """Each distinct message, under its case's name unless it starts with that already."""
    named = (r.message if r.message.startswith(r.case) else f"{r.case}: {r.message}" for r in rows if r.message)
    return [one_line(line, 1000) for line in dict.fromkeys(named)]


def summary(result: Result) -> str:
    table, left = main_table(result), 1
    errors = []
    if isinstance(result, StudyResult):
        errors = [f"error: {line}" for line in row_messages([r for r in result.rows if r.status == ERROR])]
        if table and len(table[0]) > 1 + _WIDEST_STUDY:
            pairs = ([row[0], *cell] for row in table[1:] for cell in zip(table[0][1:], row[1:], strict=True))
            table, left = [["case", "setting", "gap"], *pairs], 2
    figures = aligned(list(facts(result).items()), left=2)
    body = [f"  {line}".rstrip() for line in (["", *aligned(table, left), ""] if table else []) + figures]
    return "\n".join([f"{title(result)}: {result.status}", verdict(result), *notes(result), *body, *errors])


def _bracket(result: CaseResult) -> str:
    upper, lower = money(result.upper_bound), money(result.lower_bound)
    if result.lower_bound is None and result.upper_bound is None:
        return "There is no operating point and no lower bound."
    if result.lower_bound is None:
        return f"The best point found costs {upper}; there is no lower bound."
    if result.upper_bound is None:
        return f"No operating point was found, and none can cost less than {lower}."
    return f"The best point found costs {upper}, and none can cost less than {lower}."


def _tightened(result: TightenResult) -> str:
    if len(result.rounds) < 2:
        finished = result.status == Status.CONVERGED
        return "There was nothing to tighten." if finished else "No round of tightening was completed."
    first, last = result.rounds[0], result.rounds[-1]
    vm = 1 - last.mean_vm_range / first.mean_vm_range if first.mean_vm_range else 0.0
    angle = 1 - last.mean_angle_range / first.mean_angle_range if first.mean_angle_range else 0.0
    return f"{counted(last.round, 'round')} cut voltage ranges by {vm:.1%} and angle ranges by {angle:.1%}."


def _of_hundred(value: float | None) -> str:
    return percent(None if value is None else value / 100)
