"""Lines, switching devices and transformers as π branches, per unit of the system base."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.formats.readers.converting import Elements, joined, star, texts
from sbb_lrqc.formats.readers.psse.controls import NO_CONTROL, is_of_shifts, winding_control
from sbb_lrqc.formats.readers.psse.records import Raw
from sbb_lrqc.formats.readers.psse.terminals import WINDING_OUT
from sbb_lrqc.formats.tables.controls import HELD
from sbb_lrqc.network.controls import Kind

JUMPER = 1e-4  # per unit; PSS/E's usual threshold for a line without impedance
MAGNETISING = "Magnetising admittance lies at the bus, and is referred behind the tap at its present ratio"
_BUS = {"1": "I", "2": "J", "3": "K"}


def read_branches(raw: Raw, stars: Floats) -> Elements:
    """Lines, switching devices, transformers with two windings, and the windings of those that meet at `stars`."""
    branch = joined([_lines(raw, "branch"), _lines(raw, "switching device"), *_transformers(raw, stars)])
    short = branch["impedance"] == 0
    branch.assume(branch["on"] & short, f"A branch without impedance is given a reactance of {JUMPER} per unit")
    tie = (branch["ratio"] == 0) & (branch["impedance"].real == 0) & (abs(branch["impedance"]) <= JUMPER)
    kept = f"A line of at most {JUMPER} per unit keeps its reactance, where PSS/E would give its buses one voltage"
    branch.assume(branch["on"] & tie & ~short, kept)
    return branch.having({"impedance": np.where(short, 1j * JUMPER, branch["impedance"])})


def _branches(table: Elements, rates: list[str], **columns: Any) -> Elements:
    plain = {"charging": 0.0, "shunt_from": 0j, "shunt_to": 0j, "ratio": 0.0, "shift": 0.0}
    own = {"@line": table["@line"], "name": table.columns.get("NAME", texts([""]))}
    ratings = {f"rate_{letter}": table[rate] for letter, rate in zip("abc", rates, strict=True)}
    return table.recast(plain | NO_CONTROL | own | ratings | columns)


def _lines(raw: Raw, kind: str) -> Elements:
    """A switching device is a line with only a reactance. A minus sign marks the metered end."""
    line = raw.tables[kind]
    line.refuse(~np.isin(line["ST"], (0, 1, 2) if kind == "switching device" else (0, 1)), "has a bad status")
    r, b, gi, bi, gj, bj = (line.columns.get(name, 0) for name in ("R", "B", "GI", "BI", "GJ", "BJ"))
    return _branches(
        line,
        ["RATEA", "RATEB", "RATEC"],
        source=abs(line["I"]),
        target=abs(line["J"]),
        on=line["ST"] > 0,
        impedance=r + 1j * line["X"],
        charging=b,
        shunt_from=gi + 1j * bi,
        shunt_to=gj + 1j * bj,
        currents=raw.line_currents,
    )


def _transformers(raw: Raw, stars: Floats) -> list[Elements]:
    every = raw.tables["transformer"]
    for code, allowed in (("CW", (1, 2, 3)), ("CZ", (1, 2, 3)), ("CM", (1, 2))):
        every.refuse(~np.isin(every[code], allowed), f"has a code {code} other than 1 to {allowed[-1]}")
    every.refuse(~np.isin(every["STAT"], range(5)) | ((every["K"] == 0) & (every["STAT"] > 1)), "has a bad status")
    on, controls = every["STAT"] > 0, np.any([every[f"COD{k}"] > 0 for k in "123"], axis=0)
    every.assume(on & controls, HELD[Kind.TAP])
    return [
        _two_windings(raw, every.where(every["K"] == 0)),
        *_three_windings(raw, every.where(every["K"] != 0), stars),
    ]


def _two_windings(raw: Raw, t: Elements) -> Elements:
    """PSS/E has the impedance between two taps. Moving the second tap across it scales it by that tap's square."""
    first, second = _ratio(raw, t, "1"), _ratio(raw, t, "2")
    impedance = _impedance(raw, t, "1-2") * _correction(raw, t, "1", first, t["ANG1"]) * second**2
    return _winding(raw, t, "1", second, target=t["J"], on=t["STAT"] == 1, impedance=impedance, ratio=first / second)


def _three_windings(raw: Raw, t: Elements, stars: Floats) -> list[Elements]:
    t.refuse(np.isnan(t["X2-3"] + t["X3-1"]), "needs X2-3 and X3-1, since it has three windings")
    t.refuse(~np.isin(t["ZCOD"], (0, 1)), "has a code ZCOD other than 0 or 1")
    ratios = np.array([_ratio(raw, t, k) for k in "123"])
    windings = []
    for k, ratio, impedance in zip("123", ratios, _star_impedances(raw, t, ratios), strict=True):
        on = (t["STAT"] != 0) & (t["STAT"] != WINDING_OUT[_BUS[k]])
        winding = _winding(raw, t, k, 1.0, target=stars, on=on, impedance=impedance, ratio=ratio)
        windings.append(winding.suffixed(f" winding {k}"))
    return windings


def _star_impedances(raw: Raw, t: Elements, ratios: Floats) -> Complexes:
    """Each winding's impedance to the star point, as a row.

    With ZCOD = 0, TAB1 to TAB3 correct these, each at its own winding's setting. With ZCOD = 1, they correct
    Z1-2, Z2-3 and Z3-1, all at the setting of the one winding that is adjustable.
    """
    between_buses = t["ZCOD"] == 1
    shifts = np.array([t[f"ANG{k}"] for k in "123"])
    adjustable = np.array([t[f"COD{k}"] != 0 for k in "123"])
    one_leads = between_buses & (adjustable.sum(axis=0) == 1)
    tabled = np.any([t[f"TAB{k}"] != 0 for k in "123"], axis=0)
    t.assume(
        between_buses & tabled & ~one_leads,
        "With ZCOD = 1 and no single adjustable winding, each correction table is read at its own winding's setting",
    )
    leader = adjustable.argmax(axis=0), np.arange(len(t))
    ratios = np.where(one_leads, ratios[leader], ratios)
    shifts = np.where(one_leads, shifts[leader], shifts)
    factors = np.array([_correction(raw, t, *setting) for setting in zip("123", ratios, shifts, strict=True)])

    measured = np.array([_impedance(raw, t, pair) for pair in ("1-2", "2-3", "3-1")])
    legs = np.array(star(*(measured * np.where(between_buses, factors, 1))))
    legs[abs(legs) < 1e-12] = 0  # what rounding leaves of a sum that cancels
    return legs * np.where(between_buses, 1, factors)


def _winding(raw: Raw, t: Elements, k: str, far_ratio: Floats | float, **columns: Any) -> Elements:
    """PSS/E has the magnetising admittance at the first bus. Behind the tap, ratio² times it draws the same."""
    at_bus = _magnetising(raw, t) * (k == "1")
    t.assume(columns["on"] & (at_bus != 0) & (columns["ratio"] != 1), MAGNETISING)
    columns |= {"source": t[_BUS[k]], "shift": t[f"ANG{k}"], "shunt_from": at_bus * columns["ratio"] ** 2}
    kv, nominal = _base_kv(raw, t, k)
    per_unit = np.select([t["CW"] == 2, t["CW"] == 3], [1 / kv, nominal], 1) / far_ratio
    columns |= winding_control(raw, t, k, per_unit, at_bus != 0)
    return _branches(t, [f"RAT{letter}{k}" for letter in "ABC"], currents=raw.transformer_currents, **columns)


def _base_kv(raw: Raw, t: Elements, k: str) -> tuple[Floats, Floats]:
    """The base voltage of a winding's bus, and the winding's nominal voltage over that."""
    bus = raw.tables["bus"]
    kv, nominal = bus["BASKV"][t.find(_BUS[k], bus["I"])], t[f"NOMV{k}"]
    return kv, np.where(nominal == 0, 1, nominal / kv)


def _ratio(raw: Raw, t: Elements, k: str) -> Floats:
    """Per unit of the bus's base voltage. CW says if WINDV is that, in kV, or per unit of the nominal voltage."""
    (kv, nominal), code, given = _base_kv(raw, t, k), t["CW"], t[f"WINDV{k}"]
    t.assume(given == 0, f"A WINDV{k} of 0, as MATPOWER writes it, is read as the nominal ratio")
    left_out = np.isnan(given) | (given == 0)
    ratio = np.where(left_out, 1, np.where(code == 2, given / kv, given)) * np.where(code == 3, nominal, 1)
    t.refuse(~np.isfinite(ratio), f"needs the base voltage BASKV of the bus of winding {k}")
    t.refuse(ratio <= 0, f"needs a positive WINDV{k}")
    return ratio


def _own_base(raw: Raw, t: Elements, pair: str) -> Floats:
    base = np.nan_to_num(t[f"SBASE{pair}"], nan=raw.base)
    t.refuse((base <= 0) & ((t["CZ"] != 1) | (t["CM"] != 1)), f"needs a positive SBASE{pair}")
    return base


def _impedance(raw: Raw, t: Elements, pair: str) -> Complexes:
    """On the system's MVA base. CZ says if it is that, on its own base, or a load loss in watts and a magnitude.

    The voltage base is always the windings' own, and the ratios carry it over to the buses.
    """
    code, r, x, base = t["CZ"], t[f"R{pair}"], t[f"X{pair}"], _own_base(raw, t, pair)
    r = np.where(code == 3, r * 1e-6 / base, r)
    t.refuse((code == 3) & (abs(x) < abs(r)), f"has a load loss R{pair} beyond what its impedance X{pair} allows")
    x = np.where(code == 3, np.sign(x) * np.sqrt(x**2 - r**2), x)
    return (r + 1j * x) * np.where(code == 1, 1, raw.base / base)


def _magnetising(raw: Raw, t: Elements) -> Complexes:
    """On the system's base. With CM = 2, MAG1 is the no-load loss in watts, and MAG2 the exciting current."""
    base, nominal = _own_base(raw, t, "1-2"), _base_kv(raw, t, "1")[1]
    measured, g = (t["CM"] == 2) & ((t["MAG1"] != 0) | (t["MAG2"] != 0)), t["MAG1"] * 1e-6 / base
    t.refuse(measured & ~np.isfinite(nominal), "needs the base voltage BASKV of the bus of winding 1")
    b = -np.sqrt(np.maximum(t["MAG2"] ** 2 - g**2, 0))
    return np.where(measured, (g + 1j * b) * base / raw.base / nominal**2, t["MAG1"] + 1j * t["MAG2"])


def _correction(raw: Raw, t: Elements, k: str, ratio: Floats, shift: Floats) -> Complexes:
    """The factor from table TABk."""
    factor, number = np.ones(len(t), complex), t[f"TAB{k}"]
    usable = [key for key, (at, _) in raw.corrections.items() if len(at) > 1 and (np.diff(at) > 0).all()]
    t.refuse((number != 0) & ~np.isin(number, usable), f"names a missing or unordered correction table in TAB{k}")
    for table in np.unique(number[number != 0]):
        at, factors = raw.corrections[table]
        setting = shift if is_of_shifts(at) else ratio
        factor[number == table] = np.interp(setting[number == table], at, factors)
    t.assume(factor != 1, f"An impedance is scaled by the correction table TAB{k}, at the present setting")
    return factor
