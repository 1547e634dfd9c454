"""The sections of a RAW file and the fields of their records, for each version.

A record is a list of lines, and a line is written as its fields in order. `PL=0` is a number with its default,
`I` is a number that must be there, `ID$` is text, and `.3` is three fields that play no part. A default of nan
depends on other data. `N1?0` is a number that only controls need, so that a fault in it is not yet an error.
The last entry counts up to the most fields that the line may have.
"""

VERSIONS = range(29, 36)
OPTIONAL = "GNE device", "induction machine", "substation"  # some writers end the file before these
BLOCKS = range(1, 9)  # of a switched shunt
HEADER = "IC=0 SBASE=100 REV=nan XFRRAT=0 NXFRAT=0 .1"


def sections(version: int) -> list[str]:
    """In the order of the file."""
    names = [
        *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area"),
        *("two-terminal DC line", "VSC DC line", "impedance correction", "multi-terminal DC line", "multi-section"),
        *("zone", "transfer", "owner", "FACTS device", "switched shunt", "GNE device", "induction machine"),
        "substation",
    ]
    if version < 31:
        names.remove("fixed shunt")
        names.remove("substation")
        names.remove("switched shunt")
        names.insert(names.index("impedance correction"), "switched shunt")
    if version < 34:
        names.remove("switching device")
    return names


def records(version: int) -> dict[str, list[str]]:
    """The lines of each kind of record that is read. Later lines of a record may depend on its first."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    node = since(35, ".1")  # version 35 puts a node after each controlled bus, and version 34 at the line's end
    more_ratings = since(34, ".9")
    winding = f"WINDV#=nan NOMV#=0 ANG#=0 RATA#=0 RATB#=0 RATC#=0 {more_ratings} COD#=0 .1 {node} "
    winding += "RMA#?nan RMI#?nan .2 NTP#?33 TAB#=0 .4"
    blocks = " ".join(f"{since(35, f'S{k}?1')} N{k}?0 B{k}?0" for k in BLOCKS)
    converter = "IP# .1 ANMX# .15"
    return {
        "bus": [
            f"I NAME$ BASKV=0 IDE=1 {since(31, '', 'GL=0 BL=0')} AREA=1 ZONE=1 {since(31, '.1')} VM=1 VA=0 "
            + since(31, "NVHI=nan NVLO=nan .2", ".1")
        ],
        "load": [f"I ID$ STATUS=1 .2 PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 .3 {since(34, 'DGENP=0 DGENQ=0 DGENM=0 .1')}"],
        "fixed shunt": ["I ID$ STATUS=1 GL=0 BL=0"],
        "generator": [
            f"I ID$ PG=0 QG=0 QT=9999 QB=-9999 VS=1 .1 {node} MBASE=nan .5 STAT=1 .1 PT=9999 PB=-9999 "
            f"{since(35, '.1')} .8 WMOD=0 WPF=1 {since(34, '.1')}"
        ],
        "branch": [
            f"I J CKT$ R=0 X B=0 {since(34, 'NAME$')} RATEA=0 RATEB=0 RATEC=0 {more_ratings} "
            "GI=0 BI=0 GJ=0 BJ=0 ST=1 .10"
        ],
        "switching device": ["I J CKT$ X=0.0001 RATEA=0 RATEB=0 RATEC=0 .9 ST=1 .3 NAME$"],
        "transformer": [
            "I J K=0 CKT$ CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 .1 NAME$ STAT=1 .9 ZCOD=0",
            "R1-2=0 X1-2 SBASE1-2=nan R2-3=0 X2-3=nan SBASE2-3=nan R3-1=0 X3-1=nan SBASE3-1=nan VMSTAR=1 ANSTAR=0",
            *(winding.replace("#", number) for number in "123"),
        ],
        "area": ["I ISW=0 .3"],
        "two-terminal DC line": [
            "NAME$ MDC=0 RDC SETVL VSCHD .1 RCOMP=0 .5",
            *(converter.replace("#", end) for end in "RI"),
        ],
        "VSC DC line": ["NAME$ MDC=1 .9", "IBUS1 TYPE1=1 .14", "IBUS2 TYPE2=1 .14"],
        "multi-terminal DC line": ["NAME$ NCONV NDCBS NDCLN MDC=0 .5"],
        "FACTS device": ["NAME$ I J=0 MODE=1 .18"],
        "switched shunt": [
            f"I {since(35, 'ID$')} MODSW=1 {since(32, 'ADJM?0 STAT=1')} .3 {node} {since(30, '.1')} .1 BINIT=0 "
            + blocks
            + since(35, "", " .1")
        ],
        "induction machine": ["I ID$ STAT=1 .31"],
        # The reader puts the substation first in each of its records, and gives every terminal a J and a K.
        "node": ["STATION NI NAME$ BUS STATUS=1 VM=nan VA=nan .9"],
        "switch": ["STATION NI NJ CKT$ NAME$ .1 STATUS=1 .1 X=0.0001 RATEA=0 RATEB=0 RATEC=0 .12"],
        "terminal": ["STATION BUS NI=0 TYPE$ J=0 K=0 ID$ .9"],
    }
