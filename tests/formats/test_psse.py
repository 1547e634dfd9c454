"""PSS/E RAW files, against MATPOWER cases and circuits worked out by hand."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.point import mismatch
from tests.cases import load_text

SECTIONS = "bus load shunt gen branch switch transformer area dc vsc table multi group zone transfer owner facts"
SECTIONS += " switched gne machine substation"
BUSES = """1,'NORTH, A/B', 220, 3,1,1,1, 1.0, 0, 1.06, 0.94
2,'O'BRIEN ', 110, 1,1,1,1, 0.98, 0, 1.1, 0.9
3,"SOUTH", 20, 2,1,1,1, 1.0, 0, 1.1, 0.9"""


def raw(version=33, header="0, 0", **sections):
    """Three buses, a load and a generator, and whatever else is given."""
    given = {"bus": BUSES, "load": "2,'1',1,1,1,30,10", "gen": "1,'1'"} | sections
    names = [name for name in SECTIONS.split() if version > 33 or name not in ("switch", "substation")]
    body = "".join(f"{given[name]}\n0 / end\n" if name in given else "0\n" for name in names)
    return f"0, 100, {version}, {header}, 50 / a comment\nits title\n\n{body}Q\n"


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load_text(tmp_path, text, "c.raw", **options)


def whole(version, **sections):
    """The same case, as each version writes it."""
    new, newest = version >= 34, version >= 35
    more, node = ",0" * 9 * new, ",0" * newest
    text = raw(
        version,
        load="2,'1',1,1,1,30,10,5,2,4,-3\n2,'2',0,1,1,99,99\n"
        + ("3,'1',1,,,9,2,,,,,1,1,0,2,1,1" if new else "3,'1',1,,,7,1"),
        shunt="3,'1',1,1,12",
        gen=f"1,'1',0,0,80,-70,1,0{node},100,0,1,0,0,1,1,100,150,10\n3,'G',0,0,9,-9,1,0{node},,,,,,,0,,20,0",
        branch=f"1,-2,'1',0.01,0.1,0.02,{'TIE,' * new}90,0,0{more},0.001,0.002,0.003,0.004,1",
        transformer=f"2,3,0,'T',1,1,1,0,0,2,'',1\n0.002,0.05\n1.05,0,30,40,0,0{more},1,0{node},1.1,.9,1.1,.9,33,4\n1",
        table="4, 1.0,1,0, 1.1,3,0, 0,0,0" if new else "4, 1.0,1, 1.1,3, 0,0",
        switched=f"3,{'1,' * newest}1,0,1,1.05,0.95,0{node},100,'',-5",
        **sections,
    )
    wide = "GENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\"\n0 / end\n@! I,'NAME'\n"
    return "@!IC,SBASE\n" + text.replace("\n\n", "\n\n" + wide, 1) if new else text


EQUIVALENT = {
    "baseMVA": 100,
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 220, 1, 1.06, 0.94],
        [2, 1, 30 + 5 * 0.98, 10 + 2 * 0.98, 4, -3, 1, 1, 0, 110, 1, 1.1, 0.9],
        [3, 2, 7, 1, 1, 12 - 5, 1, 1, 0, 20, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, 80, -70, 1, 100, 1, 150, 10]],
    "branch": [[1, 2, 0.01, 0.1, 0.02, 90, 0, 0, 0, 0, 1, 0, 0], [2, 3, 0.004, 0.1, 0, 40, 0, 0, 1.05, 30, 1, 0, 0]],
    "branch_end_shunt": np.array([[0.001, 0.002, 0.003, 0.004], [0, 0, 0, 0]]),
}


@pytest.mark.parametrize("version", [33, 34, 35])
def test_each_version_is_the_same_case(read, version):
    network = read(whole(version))
    assert network.hash == load(EQUIVALENT, objective="generation").hash
    assert network.labels("bus") == ["NORTH, A/B", "O'BRIEN", "SOUTH"]
    assert network.labels("branch", "element") == ["branch 1-2 '1'", "transformer 2-3 'T'"]
    said = " ".join(network.assumptions)
    for phrase in ("Constant-current", "Constant-admittance", "Switched shunts", "automatic control", "correction"):
        assert phrase in said


# Shunts are fields of their buses, and switched shunts come early. Version 30 gives those a further field.
OLD = "0,100{}\n\n\n1,'A',20,3,1,12\n2,'B',20,1\n0\n2\n0\n1,'1',0,0,9,-9\n0\n1,2,,0,0.1\n0\n0\n0\n0\n0\n"
OLD += "2,1,1,1,0,{}'',-5,1,-5\n0\nQ"


@pytest.mark.parametrize(
    ("header", "version", "assumed"),
    [
        (", 30 / PSS(R)E-33.5", 30, False),
        (", 29", 29, False),
        (" / PSS/E-30.3    MON, MAR 02 2009", 30, True),
        ("/PSS/E-29.0", 29, True),
        (" / PSS(tm)E-30 RAW", 30, True),
        (" / PSS®E 30", 30, True),
        (" / 31 May, by rawd29", 29, True),
    ],
)
def test_old_versions_are_named_by_a_field_or_else_by_the_comment(read, header, version, assumed):
    network = read(OLD.format(header, "100," * (version == 30)))
    np.testing.assert_allclose(network.buses.shunt, [0.01 + 0.12j, -0.05j])
    assert (f"version {version}, which its first comment names" in network.assumptions[0]) == assumed


def test_a_whole_case_may_claim_to_hold_changes(read):
    network = read("1" + whole(33)[1:])
    assert network.hash == read(whole(33)).hash and "(IC = 1), and is read as a whole case" in network.assumptions[0]


def test_repeated_identifiers_are_further_elements(read):
    network = read(raw(load="2,'1',1,1,1,30\n2,'2',1,1,1,4\n2,'1 ',1,1,1,5"))
    assert network.buses.demand[1] == 0.39 and network.assumptions[0].endswith("replaces none: load 2 '1'.")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("0.01,0.1,0.02,", "1D-2 .1  2E-2 , "),
        lambda text: text.replace("/ end", "/ END OF LOAD DATA, BEGIN GENERATOR DATA, isn't it"),
        lambda text: text.replace("0 / end\n", "\n 0\n\n"),
        lambda text: text.removesuffix("0\n0\nQ\n"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["blanks", "comments", "empty lines", "no Q", "Windows"],
)
def test_layout_changes_nothing(tmp_path, read, change):
    assert load_text(tmp_path, change(whole(33)), "c.txt").hash == read(whole(33)).hash


def test_fields_left_out(read):
    network = read(",,\n\n\n1,,,3\n2\n0\n2,,,,,5\n0\n0\n1\n0\n1,2,,,0.1\nQ")
    assert (network.base_mva, network.generators.pmax[0], network.buses.vmin[1]) == (100, 99.99, 0.9)
    assert "version 33" in network.assumptions[0] and "0.9 and 1.1 per unit: bus 1, bus 2." in network.assumptions[1]
    assert sbb_lrqc.local(network).upper_bound == pytest.approx(5)


# 231 kV to 107.8 kV between buses of 220 and 110 kV, with nominal voltages of 210 and 100 kV, and 50 MVA.
WINDINGS = {1: (1.05, 0.98), 2: (231, 107.8), 3: (1.1, 1.078)}
IMPEDANCES = {1: "0.06, 0.08", 2: "0.03, 0.04", 3: "1.5e6, 0.05"}
MAGNETISING = {1: f"{0.003 * (22 / 21) ** 2}, {-0.004 * (22 / 21) ** 2}", 2: "3e5, 0.01"}


@pytest.mark.parametrize("cw", WINDINGS)
@pytest.mark.parametrize("cz", IMPEDANCES)
@pytest.mark.parametrize("cm", MAGNETISING)
def test_every_code_gives_the_same_transformer(read, cw, cz, cm):
    first, second = WINDINGS[cw]
    record = f"1,2,0,'1',{cw},{cz},{cm},{MAGNETISING[cm]}\n{IMPEDANCES[cz]},50\n{first},210,10\n{second},100"
    y, t1, t2 = 1 / (0.06 + 0.08j), 1.05 * np.exp(1j * np.radians(10)), 0.98
    magnetising = (0.003 - 0.004j) * (22 / 21) ** 2
    expected = y / abs(t1) ** 2 + magnetising, -y / t1.conjugate() / t2, -y / t1 / t2, y / t2**2
    np.testing.assert_allclose(np.ravel(read(raw(transformer=record)).branches.admittances), expected)


@pytest.mark.parametrize(("status", "windings"), [(0, []), (1, [0, 1, 2]), (2, [0, 2]), (3, [0, 1]), (4, [1, 2])])
def test_three_windings(read, status, windings):
    record = f"1,2,3,'1',2,2,1,0,0,2,'',{status}\n0,0.3,100,0,0.25,50,0,0.1,25\n231,0,0,70\n\n19,0,-30,10"
    network = read(raw(transformer=record))
    branches, taps = network.branches, np.array([1.05, 1, 0.95 * np.exp(-1j * np.pi / 6)])
    np.testing.assert_allclose(branches.impedance, np.array([0.1j, 0.2j, 0.3j])[windings])
    np.testing.assert_allclose(branches.tap, taps[windings])
    np.testing.assert_allclose(branches.rating, np.array([0.7, np.inf, 0.1])[windings])
    assert list(branches.source) == windings and list(network.buses.id) == [1, 2, 3, 11][: 3 + bool(status)]


@pytest.mark.parametrize(("status", "buses"), [(4, "7,2,3"), (2, "1,7,3"), (3, "1,2,7")])
def test_only_the_bus_of_an_idle_winding_needs_no_record(read, status, buses):
    record = "{},'1',2,2,1,0,0,2,'',{}\n0,0.3,100,0,0.25,50,0,0.1,25\n231,0,0,70\n110\n19,0,-30,10"
    network = read(raw(transformer=record.format(buses, status)))
    assert network.hash == read(raw(transformer=record.format("1,2,3", status))).hash
    assert any("has no record, and is isolated" in line for line in network.assumptions)
    with pytest.raises(InputError, match="names an unknown bus"):
        read(raw(transformer=record.format(buses, 2 + (status - 1) % 3)))


@pytest.mark.parametrize(
    ("zcod", "modes", "impedances"),
    [
        (0, (0, 1, 0), (0.1 * 1.5, 0.2 * 1.0, 0.3 * 0.75)),
        (1, (0, 0, 0), (0.3 * 1.5, 0.5 * 1.0, 0.4 * 0.75)),
        (1, (1, 0, 0), (0.3 * 1.5, 0.5 * 1.5, 0.4 * 1.5)),
        (1, (0, 0, -1), (0.3 * 0.75, 0.5 * 0.75, 0.4 * 0.75)),
    ],
)
def test_zcod_says_which_impedances_are_corrected_and_by_whose_tap(read, zcod, modes, impedances):
    """The table's factors at the three windings' taps are 1.5, 1 and 0.75."""
    windings = [f"{tap}{',0' * 14},{mode},,,,,,,7" for tap, mode in zip((1.05, 1, 0.95), modes, strict=True)]
    record = "\n".join([f"1,2,3,'1'{',' * 18}{zcod}", "0,0.3,,0,0.5,,0,0.4", *windings])
    network = read(raw(34, transformer=record, table="7, 0.9,0.5,0, 1,1,0, 1.1,2,0, 0,0,0"))
    legs = network.branches.impedance
    np.testing.assert_allclose(legs + zcod * np.roll(legs, -1), 1j * np.array(impedances))
    assert any("no single adjustable" in line for line in network.assumptions) == (modes == (0, 0, 0))


def test_a_solved_files_own_voltages_balance_it(read):
    """The loads are worked out here, from PSS/E's circuit: bus, magnetising admittance, tap, impedance, tap, bus."""
    v = np.array([1.04, 0.99, 1.02]) * np.exp(1j * np.radians([0, -9, -14]))
    t1, t2, magnetising = 0.93 * np.exp(1j * np.radians(4)), 1.03, 0.006 - 0.03j
    through = (v[1] / t1 - v[2] / t2) / ((0.003 + 0.09j) * (1.2 + 0.01j))
    line = (v[0] - v[1]) / (0.01 + 0.1j)
    currents = line + (0.001 + 0.012j) * v[0], -line + 0.01j * v[1] + magnetising * v[1] + through / t1.conjugate()
    drawn = -100 * v * np.conj([*currents, -through / t2])
    text = raw(
        34,
        bus="\n".join(f"{k + 1},,110,{3 - k},,,,{abs(at)},{np.degrees(np.angle(at))}" for k, at in enumerate(v)),
        load="\n".join(f"{k + 1},,,,,{s.real},{s.imag}" for k, s in enumerate(drawn)),
        branch=f"1,2,,0.01,0.1,0.02,''{',0' * 12},0.001,0.002",
        transformer=f"2,3,0,,,,,0.006,-0.03\n0.003,0.09\n0.93,0,4{',0' * 12},,,,,,,,1\n1.03",
        table="1, 0,1,0, 20,2,0.05, 0,0,0",
    )
    network = read(text)
    assert abs(mismatch(network, case_point(network))).max() < 1e-12


def test_a_checkpoint_of_the_uncorrected_network_says_why_it_does_not_fit(tmp_path, read):
    record = "1,2,0,,,,,{},0\n0,0.1\n1.25\n1"
    behind_the_tap, path = read(raw(transformer=record.format(0.016))), tmp_path / "run.ckpt"
    sbb_lrqc.solve(behind_the_tap.edit(bus={2: {"vmin": 0.7}}), checkpoint=path, workers=1)
    with pytest.raises(InputError, match=r"another network.*earlier sbb-lrqc, which placed magnetising.*afresh"):
        sbb_lrqc.solve(read(raw(transformer=record.format(0.025))), checkpoint=path, resume=True)
    with pytest.raises(InputError, match=r"another network than c$"):
        sbb_lrqc.solve(read(raw(transformer=record.format(0))), checkpoint=path, resume=True)


@pytest.mark.parametrize(
    ("header", "apparent", "current"),
    [("0,0", [0.9, 0.4], [np.inf] * 2), ("0,1", [np.inf, 0.4], [0.9, np.inf]), ("1,1", [np.inf] * 2, [0.9, 0.4])],
)
def test_the_header_says_what_ratings_limit(read, header, apparent, current):
    branches = read(whole(33).replace("33, 0, 0", f"33, {header}")).branches
    assert (list(branches.rating), list(branches.current)) == (apparent, current)


@pytest.mark.parametrize("setting", ["1, 10, 50.1", "1, 10, -50", "2, 10, 100"])
def test_two_terminal_dc_line(read, setting):
    """100 A at 500 kV through 10 Ω delivers 50 MW and loses 0.1 MW."""
    network = read(raw(dc=f"'LINK',{setting},500\n1,1,90,5\n2,1,90,15", load="2,'1',1,1,1,25,-3"))
    assert network.generators.pmin[network.dclines.source] == pytest.approx([-0.501])
    assert sbb_lrqc.local(network).upper_bound == pytest.approx(25.05)
    assert any("scheduled power" in sentence for sentence in network.assumptions)


def test_a_machines_power_factor_sets_its_reactive_limits(read):
    machine = "1,'{0}',40,0,99,-99,1,0,100,0,1,0,0,1,1,100,50,0,1,1,0,0,0,0,0,0,{0},-0.8"
    generators = read(raw(gen="\n".join(map(machine.format, "123")))).generators
    np.testing.assert_allclose([generators.qmin, generators.qmax], [[-0.99, -0.3, -0.3], [0.99, 0.3, -0.3]])


def test_switching_devices_and_jumpers(read):
    network = read(raw(35, switch="1,2,'@1',0.0002\n1,2,'@2',,,,,,,,,,,,,,0\n1,2,'@3'", branch="2,3,'1',0,0"))
    assert list(network.branches.impedance) == [1e-4j, 2e-4j, 1e-4j]
    assert network.assumptions[0].endswith("a reactance of 0.0001 per unit: branch 2-3 '1'.")
    assert network.assumptions[1].endswith("would give its buses one voltage: switching device 1-2 '@3'.")


@pytest.mark.parametrize(
    ("section", "record", "name"),
    [
        ("vsc", "'V',{},1\n1,1\n2,2", "dcgrid"),
        ("multi", "'M',1,1,1,{}\n1,2\n1,1\n0,1", "dcgrid"),
        ("facts", "'F',1,0,{}", "facts"),
        ("gne", "'G','MODEL',1,2,11,0,0\n{},1\n0,0,0,0,0,0,0,0,0,0\n0", "devices"),
        ("machine", "2,'1',{}", "machines"),
    ],
)
def test_what_is_not_modelled_is_refused_if_in_service(read, section, record, name):
    plain, text = read(raw(35)).hash, raw(35, **{section: record.format(1)})
    with pytest.raises(InputError, match=f"--ignore {name}"):
        read(text)
    assert read(text, ignore=name).hash == read(raw(35, **{section: record.format(0)})).hash == plain


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(36), "line 1: PSS/E version 36 is not read"),
        ("0,100 / PSS/E-28.1" + raw().split("comment")[1], "line 1: PSS/E version 28 is not read"),
        (OLD.format("", ""), "line 9: .*states no PSS/E version.*third field of the first line"),
        ("2" + raw()[1:], "line 1: IC must be 0 or 1"),
        ("1" + raw(branch="1,-7,'1',0,0.1")[1:], "line 13: branch 1-7 '1' names an unknown bus.*changes to another"),
        ("1" + raw(bus="1\n2")[1:], "no swing bus.*changes to another case"),
        (raw()[:200], "cut short"),
        (raw(load="2,'1',1,1,1,thirty"), "line 8: PL must be a finite number, and is thirty"),
        (raw(load="2,'1',1,1,1,nan"), "PL must be a finite number"),
        (raw(load="2,'1,1"), "line 8: a quoted name is never closed"),
        (raw(load="9,'1'"), "line 8: load 9 '1' names an unknown bus"),
        (raw(shunt="2,'1',1,0,5,12,5"), "7 fields where at most 5 belong"),
        (raw(branch="1,2,'1',0.1"), "X is missing"),
        (raw(branch="1,7,'1',0,0.1"), "line 13: branch 1-7 '1' names an unknown bus"),
        (raw(branch="0,2,'1',0,0.1"), "begins with 0"),
        (raw(transformer="1,2,0,'1',4\n0,0.1\n1\n1"), "line 14: transformer 1-2 '1' has a code CW"),
        (raw(transformer="1,2,0,'1',1,3\n9e9,0.1\n1\n1"), "load loss"),
        (raw(transformer="1,2\n0,0.1\n1,,,,,,,,,,,,,7\n1"), "correction table"),
        (raw(transformer="1,2,0,'1',2\n0,0.1\n1\n1").replace("220", "0"), "BASKV"),
    ],
    ids=lambda text: "" if "\n" in text else text,
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
