"""A result's changes in words."""

from collections.abc import Sequence

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.violations import NAMED, listed
from sbb_lrqc.results.changes import Change, cuts

_SETTINGS = {
    "tap": ("ratio of", ""),
    "shift": ("phase shift of", " degrees"),
    "bs": ("shunt at", " MVAr"),
    "pd": ("load at", " MW"),
    "qd": ("reactive load at", " MVAr"),
}
_SWITCHING = {"branch": ("Open", "Close"), "gen": ("Stop", "Start")}


def instructions(changes: Sequence[Change], network: Network | None) -> list[str]:
    """A sentence for each change. The network knows the names that its elements have in another tool."""
    return [_instruction(change, _name(change["table"], change["id"], network)) for change in changes]


def change_notes(changes: Sequence[Change], network: Network | None) -> list[str]:
    """The first few settings to change, and then the load to cut."""
    settings = [change for change in changes if change["field"] not in ("pd", "qd")]
    more = [f"`changes` has {len(settings) - NAMED} more."] if len(settings) > NAMED else []
    return [*instructions(settings[:NAMED], network), *more, *cut_notes(changes)]


def cut_notes(changes: Sequence[Change]) -> list[str]:
    if not (cut := cuts(changes)):
        return []
    places = [f"{amount:.6g} MW at bus {bus}" for bus, amount in cut.items()]
    if len(places) == 1:
        return [f"Cut the load by {places[0]}."]
    rest = [f"the rest at {len(places) - NAMED} more"] if len(places) > NAMED else []
    return [f"Cut the load by {sum(cut.values()):.6g} MW: {listed(places[:NAMED] + rest)}."]


def _instruction(change: Change, name: str) -> str:
    if change["field"] == "in_service" and change["table"] in _SWITCHING:
        return f"{_SWITCHING[change['table']][bool(change['after'])]} {name}."
    setting, unit = _SETTINGS.get(change["field"], (f"{change['field']} of", ""))
    return f"Change the {setting} {name} from {change['before']:.6g} to {change['after']:.6g}{unit}."


def _name(table: str, element: int, network: Network | None) -> str:
    own = network.source.get(f"{table}_element") if network and table != "bus" else None
    if isinstance(own, list) and 0 < element <= len(own):
        return one_line(own[element - 1], 80)
    return f"{'generator' if table == 'gen' else table} {element}"
