"""A RAW file's tables as MATPOWER fields. The file has no costs, so the problem is that of least generation."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import Elements, end_shunts, geo_field, joined, matrix, summed, texts
from sbb_lrqc.formats.readers.psse.branches import read_branches
from sbb_lrqc.formats.readers.psse.controls import banks, tap_ranges
from sbb_lrqc.formats.readers.psse.records import Raw, parse
from sbb_lrqc.formats.readers.psse.substations import switched, unswitched
from sbb_lrqc.formats.readers.psse.terminals import EQUIPMENT, WINDING_OUT
from sbb_lrqc.formats.readers.shunt_steps import shunt_ranges
from sbb_lrqc.formats.tables.case import Case
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, DCLine, Gen
from sbb_lrqc.formats.tables.controls import HELD
from sbb_lrqc.formats.tables.couplings import without_power_factor
from sbb_lrqc.formats.tables.ranges import offered_fields
from sbb_lrqc.network.controls import Kind

USUAL_VOLTAGES = 0.9, 1.1  # PSS/E's defaults for NVLO and NVHI
STAR_VOLTAGES = 0.5, 1.5  # the file has no limits for a star point, and the solver needs some
MAX_OVERLAP = 60  # degrees, of a converter's commutation


def read_psse(text: str, name: str, origin: str, *, switches: bool = True) -> Case:
    """Without `switches`, the buses are those of the bus records, whatever the substations say."""
    raw = parse(text, origin)
    if raw.changes:
        _require_whole_case(raw, origin)
    _note_repeats(raw)
    raw = _with_idle_buses(raw)
    raw = switched(raw) if switches else unswitched(raw)
    bus, gen, dcline = (raw.tables[kind] for kind in ("bus", "generator", "two-terminal DC line"))
    three = raw.tables["transformer"].where(raw.tables["transformer"]["K"] != 0)
    stars = 10 ** len(f"{bus['I'].max(initial=0):.0f}") + 1.0 + np.arange(len(three))
    buses, generators = np.r_[_buses(raw), _star_points(three, stars)], _generators(raw)
    branch = read_branches(raw, stars)
    raw.assumptions.append("A RAW file has no costs, so the objective is total generation unless another is chosen.")
    area = raw.tables["area"]
    area.assume(area["ISW"] != 0, "Scheduled interchanges are not enforced")
    steps = shunt_ranges(buses[:, Bus.BS], banks(raw, _in_service(raw.tables["switched shunt"], "STAT")))
    fields = {
        "version": "2",
        "baseMVA": raw.base,
        "bus": buses,
        "bus_name": [*bus["NAME"], *(three.labels + " star point")],
        **geo_field(_places(raw, buses[:, Bus.BUS_I])),
        "gen": generators,
        "gen_element": list(gen.labels),
        **_branch_fields(branch),
        **({"dcline": _dclines(raw), "dcline_element": list(dcline.labels)} if len(dcline) else {}),
        **offered_fields([*tap_ranges(branch), *steps], complete=True),
        "unmodelled": _unmodelled(raw) or None,
        "opf_objective": "generation",
        "opf_assumptions": raw.assumptions,
    }
    places = {
        "bus": np.r_[bus["@line"], three["@line"]],
        "gen": gen["@line"],
        "branch": branch["@line"],
        "dcline": dcline["@line"],
    }
    return Case(name, origin, fields, {table: at.tolist() for table, at in places.items()})


def _require_whole_case(raw: Raw, origin: str) -> None:
    """Some writers set IC = 1 on a whole case. True changes lack a swing bus, or name buses that they leave out."""
    bus, cause = raw.tables["bus"], "the file holds changes to another case (IC = 1), and not a whole one"
    for kind, equipment in EQUIPMENT.items():
        table = raw.tables[kind]
        for end in equipment.ends:
            table.refuse(~np.isin(abs(table[end]), np.r_[0, bus["I"]]), f"names an unknown bus in {end}, so {cause}")
    if BusType.REF not in bus["IDE"]:
        raise InputError(f"{origin}: there is no swing bus, so {cause}")
    raw.assumptions.append("The file says that it adds to another case (IC = 1), and is read as a whole case.")


def _with_idle_buses(raw: Raw) -> Raw:
    """A file may leave out isolated buses, and still name one at a transformer's winding that is out of service."""
    bus, transformer = raw.tables["bus"], raw.tables["transformer"]
    for k, end in zip("123", "IJK", strict=True):
        idle = (transformer["STAT"] == WINDING_OUT[end]) & (transformer["K"] != 0) & (transformer[end] > 0)
        idle &= ~np.isin(transformer[end], bus["I"])
        transformer.assume(
            idle, f"The bus of idle winding {k} has no record, and is isolated, at the winding's voltage"
        )
        t = transformer.where(np.flatnonzero(idle)[np.unique(transformer[end][idle], return_index=True)[1]])
        kv = np.where(t[f"NOMV{k}"] == 0, np.nan_to_num(t[f"WINDV{k}"]) * (t["CW"] == 2), t[f"NOMV{k}"])
        usual = dict.fromkeys(bus.columns, 0.0) | {"NAME": texts([""]), "AREA": 1.0, "ZONE": 1.0, "VM": 1.0}
        usual |= {name: np.nan for name in ("NVLO", "NVHI") if name in bus.columns}
        bus = joined([bus, t.recast(usual | {"I": t[end], "IDE": BusType.NONE, "BASKV": kv, "@line": t["@line"]})])
    return replace(raw, tables=raw.tables | {"bus": bus})


def _note_repeats(raw: Raw) -> None:
    """PSS/E knows an element by its buses and its identifier, but other writers repeat those."""
    for kind in EQUIPMENT:
        table = raw.tables[kind]
        repeated = np.ones(len(table), bool)
        repeated[np.unique(table.labels, return_index=True)[1]] = False
        table.assume(repeated, "A record that repeats another's identifier is a further element, and replaces none")


def _places(raw: Raw, ids: Floats) -> Floats:
    """A bus lies at the substation that holds its nodes."""
    node, unknown = raw.tables["node"], (np.nan, np.nan)
    stations = dict(zip(node["BUS"], node["STATION"], strict=True))
    return np.array([raw.sites.get(stations.get(bus, 0), unknown) for bus in ids])


def _buses(raw: Raw) -> Floats:
    bus = raw.tables["bus"]
    bus.refuse(~np.isin(bus["IDE"], list(BusType)), "has a type IDE other than 1 to 4")
    lower, upper = (bus.columns.get(name, np.full(len(bus), np.nan)) for name in ("NVLO", "NVHI"))
    unlimited = np.isnan(lower + upper) & (bus["IDE"] != BusType.NONE)
    bus.assume(unlimited, "Voltage limits that are left out are taken as {} and {} per unit".format(*USUAL_VOLTAGES))
    demand, admittance = _loads(raw)
    admittance += _shunts(raw)
    return matrix(
        len(bus),
        Bus.VMIN,
        BUS_I=bus["I"],
        BUS_TYPE=bus["IDE"],
        PD=demand.real,
        QD=demand.imag,
        GS=admittance.real,
        BS=admittance.imag,
        BUS_AREA=bus["AREA"],
        VM=bus["VM"],
        VA=bus["VA"],
        BASE_KV=bus["BASKV"],
        ZONE=bus["ZONE"],
        VMAX=np.nan_to_num(upper, nan=USUAL_VOLTAGES[1]),
        VMIN=np.nan_to_num(lower, nan=USUAL_VOLTAGES[0]),
    )


def _in_service(table: Elements, status: str) -> Elements:
    """Before version 32, a switched shunt has no status."""
    values = table.columns.get(status, np.ones(len(table)))
    table.refuse(~np.isin(values, (0, 1)), f"has a {status} other than 0 or 1")
    return table.where(values == 1)


def _loads(raw: Raw) -> tuple[Complexes, Complexes]:
    """Each bus's constant power, and its constant admittance, for which an inductive YQ is negative as BS is."""
    bus, load = raw.tables["bus"], _in_service(raw.tables["load"], "STATUS")
    at, current = load.find("I", bus["I"]), load["IP"] + 1j * load["IQ"]
    power, admittance = load["PL"] + 1j * load["QL"] + current * bus["VM"][at], load["YP"] + 1j * load["YQ"]
    load.assume(current != 0, "Constant-current load is converted to constant power, at the voltage in the file")
    load.assume(admittance != 0, "Constant-admittance load is converted to a shunt, which draws the same")
    if "DGENM" in load.columns:
        distributed = (load["DGENP"] + 1j * load["DGENQ"]) * (load["DGENM"] != 0)
        load.assume(distributed != 0, "Distributed generation is held at its output, and taken off its load")
        power -= distributed
    cut_off = (bus["IDE"][at] == BusType.NONE) & ((power != 0) | (admittance != 0))
    load.assume(cut_off, f"Load of {power.real[cut_off].sum():.6g} MW at isolated buses (type 4) is not served")
    return summed(len(bus), at, power), summed(len(bus), at, admittance)


def _shunts(raw: Raw) -> Complexes:
    bus = raw.tables["bus"]
    fixed, switched = (
        _in_service(raw.tables["fixed shunt"], "STATUS"),
        _in_service(raw.tables["switched shunt"], "STAT"),
    )
    switched.assume(switched["MODSW"] != 0, HELD[Kind.SHUNT])
    return (
        summed(len(bus), fixed.find("I", bus["I"]), fixed["GL"] + 1j * fixed["BL"])
        + summed(len(bus), switched.find("I", bus["I"]), 1j * switched["BINIT"])
        + (bus["GL"] + 1j * bus["BL"] if "GL" in bus.columns else 0)
    )


def _star_points(three: Elements, ids: Floats) -> Floats:
    on = three["STAT"] != 0
    three.assume(on, "A star point is added as a bus, with a voltage of {} to {} per unit".format(*STAR_VOLTAGES))
    lower, upper = STAR_VOLTAGES
    kind, vm, va = np.where(on, BusType.PQ, BusType.NONE), three["VMSTAR"], three["ANSTAR"]
    return matrix(
        len(ids), Bus.VMIN, BUS_I=ids, BUS_TYPE=kind, BUS_AREA=1, VM=vm, VA=va, ZONE=1, VMAX=upper, VMIN=lower
    )


def _generators(raw: Raw) -> Floats:
    """WMOD = 2 takes a machine's reactive limits from its power factor, and WMOD = 3 fixes its output by it."""
    bus, gen = raw.tables["bus"], raw.tables["generator"]
    gen.refuse(~np.isin(gen["STAT"], (0, 1)), "has a STAT other than 0 or 1")
    on, by_factor = gen["STAT"] == 1, np.isin(gen["WMOD"], (2, 3))
    gen.refuse(on & by_factor & ((gen["WPF"] == 0) | (abs(gen["WPF"]) > 1)), "needs a power factor WPF within ±1")
    q = gen["PG"] * np.sign(gen["WPF"]) * np.sqrt(gen["WPF"] ** -2.0 - 1)
    gen.assume(on & by_factor, "Reactive limits follow from the power factor WPF at the present output PG")
    at_load_bus = bus["IDE"][gen.find("I", bus["I"])] == BusType.PQ
    gen.assume(on & at_load_bus, "A machine in service is dispatched although its bus is of type 1")
    modes = [on & (gen["WMOD"] == 2), on & (gen["WMOD"] == 3)]
    rows = matrix(
        len(gen),
        Gen.APF,
        GEN_BUS=gen["I"],
        PG=gen["PG"],
        QG=gen["QG"],
        QMAX=np.select(modes, [abs(q), q], gen["QT"]),
        QMIN=np.select(modes, [-abs(q), q], gen["QB"]),
        VG=gen["VS"],
        MBASE=np.nan_to_num(gen["MBASE"], nan=raw.base),
        GEN_STATUS=on,
        PMAX=gen["PT"],
        PMIN=gen["PB"],
    )
    return without_power_factor(rows)


def _branch_fields(branch: Elements) -> dict[str, Any]:
    """The file says of lines and of transformers separately whether their ratings are currents."""
    rating = branch["rate_a"]
    currents = branch["currents"][rating != 0]
    apart = branch["currents"] & (not currents.all())  # limits on current beside others on apparent power
    rows = matrix(
        len(branch),
        Branch.ANGMAX,
        F_BUS=branch["source"],
        T_BUS=branch["target"],
        BR_R=branch["impedance"].real,
        BR_X=branch["impedance"].imag,
        BR_B=branch["charging"],
        RATE_A=rating * ~apart,
        RATE_B=branch["rate_b"],
        RATE_C=branch["rate_c"],
        TAP=branch["ratio"],
        SHIFT=branch["shift"],
        BR_STATUS=branch["on"],
        ANGMIN=-360,
        ANGMAX=360,
    )
    return {
        "branch": rows,
        "branch_element": list(branch.labels),
        "branch_name": list(branch["name"]) if any(branch["name"]) else None,
        "branch_current": (rating * apart)[:, None] if rating[apart].any() else None,
        "opf_flow_limit": "current" if currents.any() and currents.all() else None,
        **end_shunts(branch["shunt_from"], branch["shunt_to"]),
    }


def _dclines(raw: Raw) -> Floats:
    """SETVL is the current in amperes if MDC is 2. Otherwise it is the rectifier's MW, or if negative the inverter's.

    With a current I, the inverter's voltage is VSCHD − RCOMP · I, and the rectifier's is higher by RDC · I.
    """
    dc = raw.tables["two-terminal DC line"]
    dc.refuse(~np.isin(dc["MDC"], (0, 1, 2)), "has a mode MDC other than 0 to 2")
    on, kv, setting = dc["MDC"] != 0, dc["VSCHD"], abs(dc["SETVL"])
    rise = np.where(dc["SETVL"] < 0, 0, dc["RDC"]) - dc["RCOMP"]
    ka = np.where(dc["MDC"] == 2, setting / 1000, 2 * setting / (kv + np.sqrt(kv**2 + 4 * rise * setting)))
    sent, lost = ka * (kv + (dc["RDC"] - dc["RCOMP"]) * ka), dc["RDC"] * ka**2
    dc.refuse(on & ~((kv > 0) & (lost >= 0) & (lost <= sent)), "cannot carry SETVL at the voltage VSCHD")
    sent, lost = np.where(on, sent, 0), np.where(on, lost, 0)
    dc.assume(
        on,
        "A two-terminal DC line may carry from 0 to its scheduled power, it loses the same share of any flow as of "
        "that, and its converters absorb any reactive power up to the most that their angles allow",
    )
    return matrix(
        len(dc),
        DCLine.LOSS1,
        F_BUS=dc["IPR"],
        T_BUS=dc["IPI"],
        BR_STATUS=on,
        PF=sent,
        PT=sent - lost,
        VF=1,
        VT=1,
        PMAX=sent,
        QMINF=-sent * _most_reactive(dc["ANMXR"]),
        QMINT=(lost - sent) * _most_reactive(dc["ANMXI"]),
        LOSS1=np.nan_to_num(lost / sent),
    )


def _most_reactive(angle: Floats) -> Floats:
    """Q / P of a converter at its largest firing angle and the largest overlap, as MATPOWER estimates it."""
    return np.tan(np.arccos((np.cos(np.radians(angle.clip(0, 90))) + np.cos(np.radians(MAX_OVERLAP))) / 2))


def _unmodelled(raw: Raw) -> dict[str, Any]:
    """What is in service, under the field names that get it refused."""
    vsc, multi, facts, machine = (
        raw.tables[kind] for kind in ("VSC DC line", "multi-terminal DC line", "FACTS device", "induction machine")
    )
    found = raw.unmodelled | {
        "vsc_dc": list(vsc.labels[(vsc["MDC"] != 0) & (vsc["TYPE1"] != 0) & (vsc["TYPE2"] != 0)]),
        "multi_terminal_dc": list(multi.labels[multi["MDC"] != 0]),
        "facts": list(facts.labels[facts["MODE"] != 0]),
        "induction_machine": list(machine.labels[machine["STAT"] != 0]),
    }
    return {kind: names for kind, names in found.items() if names}
