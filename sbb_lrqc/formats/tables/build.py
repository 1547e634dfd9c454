"""From MATPOWER fields to a checked per-unit network, with a record of all that had to be assumed."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import Case, Rows, one_line
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, DCLine, Gen
from sbb_lrqc.formats.tables.controls import freed_by_edit, read_controls, still_true
from sbb_lrqc.formats.tables.costs import read_costs, uniform_costs
from sbb_lrqc.formats.tables.couplings import negative_generator_readings, read_couplings, untie_pglib
from sbb_lrqc.formats.tables.currents import gather_current_limits
from sbb_lrqc.formats.tables.edit import edited
from sbb_lrqc.formats.tables.elements import open_sides, read_branches, read_buses, read_dclines, read_generators
from sbb_lrqc.formats.tables.freedom import Freedom, without_freedom
from sbb_lrqc.formats.tables.shedding import with_shedding
from sbb_lrqc.formats.tables.tabulate import tabulated
from sbb_lrqc.formats.tables.unmodelled import in_use, is_ignored, screen
from sbb_lrqc.formats.writing import tightened
from sbb_lrqc.network.card import Columns
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import FLOW_LIMITS, OBJECTIVES, Branches, Changes, Generators, Network
from sbb_lrqc.network.topology import island_labels, island_roots
from sbb_lrqc.network.violations import BRANCH, BUS, DCLINE, named

log = logging.getLogger(__name__)

# The fields that state the problem, each with its choices. The first is the default.
_CHOICES = {"opf_objective": OBJECTIVES, "opf_flow_limit": FLOW_LIMITS}
_UNKNOWN_TYPE = 0


def build_network(
    case: Case, ignore: Collection[str] = (), *, objective: str | None = None, flow_limit: str | None = None
) -> Network:
    """`objective` and `flow_limit` replace the case's own."""
    objective = "cost" if objective is None and "costs" in ignore else objective
    network = _build(_stated(case, objective, flow_limit), ignore)
    for name in network.source.get("ignored", ()):
        log.warning("%s: ignoring %s", case.origin, name)
    return _warned(network)


def restate(
    network: Network, freedom: Freedom, *, objective: str | None = None, flow_limit: str | None = None
) -> Network:
    """The same case, with other controls, another objective or another meaning of its ratings."""
    if freedom == Freedom() and objective in (None, network.objective) and flow_limit in (None, network.flow_limit):
        return network
    case = freedom.stated_in(_stated(source_case(network), objective, flow_limit))
    return _warned(rebuild(network, case), network)


def source_case(network: Network) -> Case:
    """The case that the network was built from, to change or to write."""
    case = Case(network.name, network.name, network.source).with_fields(ignored=None)
    if "bus" not in case.fields or rebuild(network, case).hash != network.hash:
        raise InputError(f"{network.name}: only a network made by `load` or `edit` has the data of a whole case")
    return case


def rebuild(network: Network, case: Case) -> Network:
    """The network of a changed case, read as `network` was."""
    return _build(case, network.source.get("ignored", ()))


def edit(network: Network, changes: Mapping[str, Changes]) -> Network:
    return _warned(rebuild(network, edited(source_case(network), network, changes)), network)


def tabulate(network: Network, table: str) -> Columns:
    return tabulated(source_case(network), network, table)


def plain_network(network: Network, changes: Mapping[str, Changes]) -> Network:
    """The case with these changes, and with no controls and no load to shed."""
    return rebuild(network, edited(without_freedom(source_case(network)), network, changes))


def as_tightened(network: Network, original: Network, cutoff: str | None) -> Network:
    """`network`, which is `original` with tighter limits, and an assumption that says what those rest on."""
    if network.hash == original.hash:
        return network
    case = Case(network.name, network.name, network.source).with_fields(ignored=None)
    if tightened.CHANGED in original.assumptions and tightened.CHANGED not in case.assumptions:
        case = case.assuming(tightened.CHANGED)  # the new hash must not hide that
    case = case.assuming(tightened.basis(original.name, cutoff))
    return rebuild(network, case.with_fields(**{tightened.FIELD: network.hash}))


def _warned(network: Network, before: Network | None = None) -> Network:
    """Warns of a change to a tightened case, unless the network `before` it had one already."""
    if tightened.CHANGED in network.assumptions and not (before and tightened.CHANGED in before.assumptions):
        log.warning("%s: %s", network.name, tightened.CHANGED)
    return network


def _stated(case: Case, *chosen: str | None) -> Case:
    for (name, choices), choice in zip(_CHOICES.items(), chosen, strict=True):
        value = case.fields.get(name, choices[0]) if choice is None else choice
        if not isinstance(value, str) or value not in choices:
            cause = f"must be one of {', '.join(choices)}, not '{one_line(value, 40)}'"
            if choice is None:
                case.fail(f"{name} {cause}", name)
            raise InputError(f"{name.removeprefix('opf_')} {cause}")
        if case.assumptions and name in case.fields and str(case.fields[name]) != value:  # they may name the old one
            case = case.assuming(f"On request, the {name.removeprefix('opf_').replace('_', ' ')} is '{value}' instead.")
        case = case.with_fields(**{name: None if value == choices[0] else value})
    return case


@np.errstate(all="ignore")  # the checks name what is NaN or infinite
def _build(case: Case, ignore: Collection[str]) -> Network:
    every_bus = case.rows("bus", needs=Bus.VMIN + 1)
    case = untie_pglib(case if is_ignored("currents", ignore) else gather_current_limits(case))
    objective, flow_limit = (case.fields.get(name, choices[0]) for name, choices in _CHOICES.items())
    base, ignored = case.base_mva(), screen(case, ignore)
    if objective == "cost" and _without_costs(case, ignore):
        ignored["costs"] = "costs, so that every operating point costs 0"
    read = case.with_fields(dcline=None) if "dcline" in ignored else case
    read = read.with_fields(branch_current=None) if "currents" in ignored else read

    bus, gen, branch, dcline = _in_service(read, every_bus)
    generators, branches = read_generators(gen, dcline, bus, base), read_branches(branch, bus, base, flow_limit)
    buses = read_buses(bus, _references(bus, generators, branches), base)
    freedom = Freedom.of(case)
    controls, ranges_assumed = read_controls(case, freedom.kinds, {"bus": bus, "gen": gen, "branch": branch})
    if "branchshunts" in ignored:
        _refuse_moving_shunts(branch, branches, controls)
        buses = replace(buses, shunt=buses.shunt + branches.shunts_by_bus(len(buses)))
        branches = replace(branches, shunt_from=0 * branches.shunt_from, shunt_to=0 * branches.shunt_to)
    couplings, dclines = read_couplings(gen, base), read_dclines(dcline, len(gen), base)
    if objective == "cost":
        costs = uniform_costs(gen, dcline, 0.0) if "costs" in ignored else read_costs(case, gen, dcline, base)
    elif objective == "losses" and not len(generators) and bus[Bus.PD].sum() < 0:
        case.fail("the case has no generator in service, so there are no losses to minimise")
    else:
        costs = uniform_costs(gen, dcline, base, -bus[Bus.PD].sum() if objective == "losses" else 0.0)

    network = Network(case.name, base, buses, generators, branches, *costs, couplings, dclines, objective, flow_limit)
    network = replace(network, controls=controls, max_changes=freedom.max_changes)
    network = network if freedom.shed is None else with_shedding(network, freedom.shed)
    case, changes = tightened.checked(case, network)
    source = case.with_fields(ignored=tuple(ignored) or None).fields
    assumptions = (
        *still_true(case.assumptions, freedom.kinds),
        *changes,
        *ranges_assumed,
        *(f"Ignored on request: {what}." for what in ignored.values()),
        *_readings(network, every_bus, bus, branch),
        *_loss_readings(dcline),
        *negative_generator_readings(gen),
    )
    return replace(network, assumptions=assumptions, source=source, editor=edit, tabulator=tabulate)


def _refuse_moving_shunts(branch: Rows, branches: Branches, controls: Controls) -> None:
    """Once they lie at the buses, they could not follow their branch's setting, and would follow the bus's."""
    moving = np.isin(np.arange(len(branches)), controls.element[controls.of_kind(Kind.TAP, Kind.SWITCH)])
    moving |= np.isin([branches.source, branches.target], controls.element[controls.of_kind(Kind.SHUNT)]).any(axis=0)
    shunted = (branches.shunt_from != 0) | (branches.shunt_to != 0)
    branch.refuse(moving & shunted, "has shunts at its ends and a control there, so branchshunts cannot be ignored")


def _without_costs(case: Case, ignore: Collection[str]) -> bool:
    """Ignoring "all" forgives missing costs, but only ignoring "costs" discards those that are there."""
    missing = in_use(case.fields.get("gen")) and not in_use(case.fields.get("gencost"))
    if missing and not is_ignored("costs", ignore):
        case.fail(
            "the case has no costs (gencost); use --objective generation or --objective losses, "
            "or to look for any feasible point, use --ignore costs"
        )
    return missing or "costs" in ignore


def _in_service(case: Case, every_bus: Rows) -> tuple[Rows, Rows, Rows, Rows]:
    """The rows of bus, gen, branch and dcline that are switched on or may be, and touch no bus that is off."""
    gen = case.rows("gen", needs=Gen.PMIN + 1, pads=Gen.APF + 1)
    branch = case.rows("branch", needs=Branch.BR_STATUS + 1, pads=Branch.ANGMAX + 1)
    if not in_use(case.fields.get("dcline"), DCLine.BR_STATUS):
        case = case.with_fields(dcline=np.zeros((0, 0)))
    dcline = case.rows("dcline", needs=DCLine.LOSS1 + 1)

    _check_numbering(every_bus)
    live = every_bus[Bus.BUS_TYPE] != BusType.NONE
    if not live.any():
        case.fail("the case has no bus in service", "bus")
    gen.require_numbers(Gen.GEN_STATUS)
    dcline.require_numbers(DCLine.BR_STATUS)
    status = branch[Branch.BR_STATUS]
    branch.refuse((status != 0) & (status != 1), "has a status other than 0 or 1", Branch.BR_STATUS)

    def attached(rows: Rows, on: Bools, *ends: Gen | Branch | DCLine) -> Rows:
        return rows.where(on & np.all([live[rows.find(end, every_bus)] for end in ends], axis=0))

    return (
        every_bus.where(live),
        attached(gen, (gen[Gen.GEN_STATUS] > 0) | freed_by_edit(case, Kind.UNIT, len(gen)), Gen.GEN_BUS),
        attached(branch, (status == 1) | freed_by_edit(case, Kind.SWITCH, len(branch)), Branch.F_BUS, Branch.T_BUS),
        attached(dcline, dcline[DCLine.BR_STATUS] > 0, DCLine.F_BUS, DCLine.T_BUS),
    )


def _check_numbering(bus: Rows) -> None:
    bus.require_finite(Bus.BUS_I)
    ids = bus[Bus.BUS_I]
    whole = (ids == np.round(ids)) & (ids >= 0) & (ids < 2**53)
    bus.refuse(~whole, "has a bus number that is not a whole number from 0 to 2^53", Bus.BUS_I)
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    bus.refuse(repeated, "has a duplicate bus number", Bus.BUS_I)
    bus.refuse(~np.isin(bus[Bus.BUS_TYPE], [_UNKNOWN_TYPE, *BusType]), "has a type other than 1 to 4", Bus.BUS_TYPE)


def _references(bus: Rows, generators: Generators, branches: Branches) -> Bools:
    """The case's own reference buses; in an island without one, its first generator's bus or first bus."""
    island = island_labels(len(bus), branches.source, branches.target)
    reference = bus[Bus.BUS_TYPE] == BusType.REF
    candidates = np.r_[np.flatnonzero(reference), generators.bus, np.arange(len(bus))]
    reference[candidates[np.unique(island[candidates], return_index=True)[1]]] = True
    return reference


def islands_note(islands: int) -> str:
    return f"The network splits into {islands} islands, and each must balance by itself."


def _readings(network: Network, every_bus: Rows, bus: Rows, branch: Rows) -> Iterator[str]:
    """A sentence for each place where the matrices do not speak for themselves."""
    buses, root = network.buses, island_roots(network)
    loaded = every_bus.values[:, [Bus.PD, Bus.QD]].any(axis=1)
    unserved = every_bus.where((every_bus[Bus.BUS_TYPE] == BusType.NONE) & loaded)
    islands = len(np.unique(root))
    split = f"{islands_note(islands)} " if islands > 1 else ""
    readings = (
        ("The type 0 of {} is read as a load bus.", BUS, buses.id[bus[Bus.BUS_TYPE] == _UNKNOWN_TYPE]),
        (f"{unserved[Bus.PD].sum():.6g} MW of load is not served, at isolated {{}}.", BUS, unserved[Bus.BUS_I]),
        (
            split + "In place of a missing reference bus, the angle is held at {}.",
            BUS,
            buses.id[buses.reference & (bus[Bus.BUS_TYPE] != BusType.REF)],
        ),
        (
            "Reference {} share an island, and each is held at its angle.",
            BUS,
            buses.id[buses.reference & (np.bincount(root, buses.reference)[root] > 1)],
        ),
        (
            "The angle of {} has a limit on one side only. The other side ends about half a turn from no load.",
            BRANCH,
            network.branches.row[np.not_equal(*open_sides(branch))],
        ),
    )
    return (sentence.format(named(noun, where)) for sentence, noun, where in readings if len(where))


def _loss_readings(dcline: Rows) -> Iterator[str]:
    """MATPOWER's loss is linear in the flow, and not in its size."""
    fixed, share = dcline[DCLine.LOSS0], dcline[DCLine.LOSS1]
    backward = (dcline[DCLine.PMIN] < 0) & (share > 0)
    least = fixed + np.where(share < 0, share * dcline[DCLine.PMAX], np.nan_to_num(share * dcline[DCLine.PMIN]))
    readings = (
        ("a backward flow lowers it, and creates power once it is negative", backward),
        ("it is negative at some flows, which creates power", (least < 0) & ~backward),
    )
    for effect, rows in readings:
        if rows.any():
            lines = named(DCLINE, dcline.index[rows] + 1)
            yield f"The loss of {lines} is LOSS0 + LOSS1 * PF, as in MATPOWER: {effect}."
