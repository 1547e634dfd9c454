"""The columns of MATPOWER's matrices, counted from 0 and named as in its manual."""

from enum import IntEnum

BusType = IntEnum("BusType", "PQ PV REF NONE")
CostModel = IntEnum("CostModel", "PW_LINEAR POLYNOMIAL")


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX, RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(10, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
    ANGMIN, ANGMAX, PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(11, 21)


class DCLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX, QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(17)
    MU_PMIN, MU_PMAX, MU_QMINF, MU_QMAXF, MU_QMINT, MU_QMAXT = range(17, 23)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


BUS_NUMBERS: dict[str, list[int]] = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DCLine.F_BUS, DCLine.T_BUS],
}
COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "gencost": Cost,
    "dcline": DCLine,
    "dclinecost": Cost,
}
