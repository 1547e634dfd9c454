"""A pandapower net, through pandapower's own converter. The package is imported only when a net arrives."""

import copy
import logging
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.case import Case, one_line
from sbb_lrqc.formats.columns import Branch, Bus, Cost, CostModel, Gen
from sbb_lrqc.formats.couplings import without_power_factor
from sbb_lrqc.formats.shunts import SHUNT_FIELDS

log = logging.getLogger(__name__)

ORIGIN = "the pandapower net"
_UNMODELLED = {
    "dcline": "dcline",
    "svc": "svc",
    "tcsc": "tcsc",
    "ssc": "ssc",
    "vsc": "vsc",
    "bus_dc": "busdc",
}
_NO_LIMIT = 1e9  # MW or MVAr; what the converter writes for a missing generator limit


def is_pandapower(case: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def read_pandapower(original: Any) -> Case:
    """The problem of pandapower's `runopp`, except that ratings limit apparent power and not current."""
    try:
        net = copy.deepcopy(original)  # the converter writes into the net
        unmodelled = _set_aside(net)
        ppc = _convert(net)
    except Exception as error:  # the converter has no error type of its own
        raise InputError(f"{ORIGIN}: pandapower cannot convert it: {one_line(repr(error))}") from error

    # The converter's later columns are its own, and not MATPOWER's results.
    bus, branch = ppc["bus"][:, : Bus.LAM_P].copy(), ppc["branch"][:, : Branch.PF].real.copy()
    gen = without_power_factor(ppc["gen"][:, : Gen.PC1])
    limits = [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]
    gen[:, limits] *= np.where(abs(gen[:, limits]) >= _NO_LIMIT, np.inf, 1)
    branch[np.isnan(branch[:, Branch.RATE_A]), Branch.RATE_A] = 0
    if branch[:, Branch.RATE_A].any():
        log.warning("%s: loading limits apply to MVA here, and to current in pandapower's runopp", ORIGIN)
    ids = _bus_numbers(net, len(bus))
    for matrix, columns in ((bus, [Bus.BUS_I]), (gen, [Gen.GEN_BUS]), (branch, [Branch.F_BUS, Branch.T_BUS])):
        matrix[:, columns] = ids[matrix[:, columns].astype(int)]

    fields = {"version": "2", "baseMVA": ppc["baseMVA"], "bus": bus, "gen": gen, "branch": branch}
    if len(net.poly_cost) or len(net.pwl_cost):
        fields["gencost"] = gencost = ppc["gencost"].copy()
        gencost[gencost[:, Cost.NCOST] == 0, Cost.MODEL] = CostModel.POLYNOMIAL
    for name in (*SHUNT_FIELDS, "branch_r_asym", "branch_x_asym"):
        if name in ppc:  # these still have the rows that are out of service
            column = ppc[name].real
            column = column if len(column) == len(branch) else column[ppc["internal"]["branch_is"]]
            fields |= {name: column} if column.any() else {}
    if unmodelled:
        fields["unmodelled"] = unmodelled
    return Case(one_line(net.name or "pandapower"), ORIGIN, fields)


def _convert(net: Any) -> dict[str, Any]:
    try:
        from pandapower.converter.pypower import to_ppc
    except ImportError:  # before version 3
        from pandapower.converter import to_ppc
    return to_ppc(net, init="flat", mode="opf")


def _set_aside(net: Any) -> dict[str, list[str]]:
    """Take out what the solver does not model, and return its indices by the name that gets it refused."""
    found = {}
    for table, name in _UNMODELLED.items():
        if table in net and len(net[table]):
            found[name] = net[table].index[net[table].in_service]
            net[table] = net[table].iloc[:0]
            for costs in ("poly_cost", "pwl_cost"):
                net[costs] = net[costs][net[costs].et != table]
    dependent = net.load.filter(regex="^const_[zi]_").fillna(0).ne(0).any(axis=1)
    found["zip_loads"] = net.load.index[dependent & net.load.in_service]
    return {name: [str(index) for index in indices] for name, indices in found.items() if len(indices)}


def _bus_numbers(net: Any, count: int) -> Floats:
    """pandapower's index plus 1; the lowest one for buses that switches fuse. Auxiliary buses come after."""
    index = net.bus.index[net.bus.in_service].to_numpy()
    position = net._pd2ppc_lookups["bus"][index]
    supplied = (position >= 0) & (position < count)
    if not supplied.all():
        dropped = one_line(", ".join(map(str, index[~supplied])), 100)
        log.warning("%s: pandapower leaves out the buses that reach no slack: %s", ORIGIN, dropped)
    ids = np.full(count, np.inf)
    np.minimum.at(ids, position[supplied], index[supplied] + 1)
    auxiliary = np.isinf(ids)
    ids[auxiliary] = net.bus.index.max() + 2 + np.arange(auxiliary.sum())
    return ids
