"""Substations in RAW files, against the same networks written with buses only."""

import pytest

import sbb_lrqc
from sbb_lrqc.errors import InputError
from tests.cases import load_text
from tests.formats.test_psse import raw

BUSES = "1,'A',110,3\n2,'B',110,2,,,,1,0,1.08,0.92\n3,'C',110"
# What is at bus 2, each with its terminal record and the node of its bay. Nodes 1 and 2 are the busbars.
TERMINALS = {
    3: "'B',1,'1'",
    4: "'B',1,'2'",
    5: "'L','1'",
    6: "'2',3,'T'",
    7: "'M','G'",
    8: "'F'",
    9: "'S','1'",
}


def case(at=None, bus=BUSES, version=35, **sections):
    """Bus 2's equipment is at the bus that `at` gives for its bay, or out of service for None."""
    at = dict.fromkeys(TERMINALS, 2) | (at or {})
    on = {bay: int(number is not None) for bay, number in at.items()}
    at = {bay: number or 2 for bay, number in at.items()}
    newest = version == 35
    line = "1,-{},'{}',0.01,{},0.04,''" + ",0" * 16 + ",{}"
    given = {
        "load": f"{at[5]},'1',{on[5]},1,1,30,10\n3,'1',1,1,1,20,5",
        "shunt": f"{at[8]},'1',{on[8]},0,4",
        "gen": f"1,'1'\n{at[7]},'G',0,0,9,-9,1,0{',0' * newest},,,,,,,{on[7]},,20,5",
        "branch": line.format(at[3], 1, 0.1, on[3]) + "\n" + line.format(at[4], 2, 0.2, on[4]),
        "transformer": f"3,{at[6]},0,'T',1,1,1,0,0,2,'',{on[6]}\n0.002,0.05\n1\n1",
        "switched": f"{at[9]},{'1,' * newest}0,0,{on[9]},1,1,0{',0' * newest},100,'',2",
    }
    return raw(version, bus=bus, **given | sections)


def station(second=(), opened=(), off=(), coupler=0, terminals=TERMINALS, more=""):
    """A double busbar. Each bay is switched to the first bar, or to the `second`, unless it is `opened`."""
    nodes = [f"{node},'N{node}',2,{int(node not in off)}" for node in (1, 2, *TERMINALS)]
    switches = [f"1,2,'1','COUPLER',2,{coupler}"]
    for bay in TERMINALS:
        switches += [f"{bar},{bay},'1','',3,{int(bay not in opened and bar == 1 + (bay in second))}" for bar in (1, 2)]
    records = [f"2,{bay},{record}" for bay, record in terminals.items()]
    return "\n".join(["1,'STATION'", *nodes, "0", *switches, "0", *records, "0"]) + more


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load_text(tmp_path, text, "c.raw", **options)


def with_sections(*kinds):
    return BUSES + "".join(f"\n{4 + k},'',110,{kind},,,,1,0,1.08,0.92" for k, kind in enumerate(kinds))


@pytest.mark.parametrize(
    "switching", [{}, {"second": (4, 5), "coupler": 1}, {"second": (5,), "coupler": 2}, {"off": (2,)}]
)
def test_open_switches_that_split_nothing_change_nothing(read, switching):
    network, plain = read(case(substation=station(**switching))), read(case())
    assert (network.hash, network.assumptions) == (plain.hash, plain.assumptions)


@pytest.mark.parametrize("version", [34, 35])
@pytest.mark.parametrize("second", [(4,), (4, 5), (4, 6), (4, 5, 8, 9)])
def test_an_open_coupler_makes_two_buses(read, second, version):
    network = read(case(substation=station(second), version=version))
    assert network.hash == read(case(dict.fromkeys(second, 4), with_sections(1))).hash
    assert network.assumptions[0].endswith("same voltage limits: bus 4 (node 2 of bus 2).")
    assert network.labels("bus") == ["A", "B", "C", "B node 2"]
    assert network.labels("branch", "element")[1] == "branch 1-2 '2'"


def test_a_split_bus_costs_more_and_ignoring_switches_joins_it(read):
    text = case(substation=station((4, 5, 6)))
    joined = read(text, ignore="switch")
    assert joined.hash == read(case()).hash and joined.assumptions[-1] == "Ignored on request: switches (substation)."
    assert sbb_lrqc.local(read(text)).upper_bound > sbb_lrqc.local(joined).upper_bound + 0.05


@pytest.mark.parametrize("switching", ["opened", "off"])
@pytest.mark.parametrize("bay", [5, 7, 8, 9])
def test_what_is_switched_off_is_out_of_service(read, bay, switching):
    network = read(case(substation=station(**{switching: (bay,)})))
    assert network.hash == read(case({bay: None})).hash
    assert any(line.startswith("A bus is out of service") for line in network.assumptions)
    assert any("Load of 30 MW" in line for line in network.assumptions) == (bay == 5)


def test_a_line_that_is_open_at_one_end_still_charges(read):
    assert read(case(substation=station(opened=(4,)))).hash == read(case({4: 4}, with_sections(1))).hash
    assert read(case(substation=station(off=(4,)))).hash == read(case({4: None})).hash


def test_a_line_that_is_open_at_both_ends_is_dead(read):
    far = "\n2,'FAR'\n1,'',1\n2,'',1\n0\n1,2,'1','',2,0\n0\n1,1,'M','1'\n1,1,'B',2,'1'\n1,2,'B',2,'2'\n0"
    assert read(case(substation=station(opened=(4,), more=far))).hash == read(case({4: None})).hash


def test_an_island_runs_only_with_generation_and_load(read):
    fed = read(case(substation=station((6, 7))))
    assert fed.hash == read(case({6: 2, 7: 2} | dict.fromkeys((3, 4, 5, 8, 9), 4), with_sections(1))).hash
    assert any("splits into 2 islands" in line for line in fed.assumptions)
    assert list(read(case(substation=station((6,)))).buses.id) == [1, 2]


def test_three_windings_and_dc_lines_move_too(read):
    three, dc = "3,1,{},'T'\n0,0.3,,0,0.5,,0,0.4\n1\n1\n1", "'LINK',1,10,50,500\n1,1,90,5\n{},1,90,15"
    terminals = TERMINALS | {6: "'3',1,3,'T'", 9: "'D','LINK'"}
    substation = station((6, 9), terminals=terminals)
    network = read(case({9: None}, transformer=three.format(2), dc=dc.format(2), substation=substation))
    assert network.hash == read(case({9: None}, with_sections(1), transformer=three.format(4), dc=dc.format(4))).hash


def test_a_closed_switch_between_two_buses_is_a_branch(read):
    substation = station((4,)).replace("\n0\n", "\n10,'',3\n0\n2,10,'1','',2,1,1,0.003,70\n", 1)
    network = read(case(substation=substation))
    assert network.hash == read(case({4: 4}, with_sections(1), switch="4,3,'1',0.003,70")).hash
    assert network.assumptions[0].endswith("switch 2-10 between buses 2 and 3.")


def test_ignoring_substations_without_an_open_switch_is_an_assumption_too(read):
    network = read(case(substation="1,'S'\n1,'',2\n2,'',3\n0\n1,2\n0\n0"), ignore="all")
    assert network.hash == read(case()).hash
    assert network.assumptions[0] == "Ignored on request: the nodes and switches of substations."


def test_a_switchs_rating_is_said_to_play_no_part(read):
    network = read(case(substation=station(coupler="1,1,0.0001,50")))
    assert network.assumptions[0] == "The rating of a switch within a bus is not enforced: switch 1-2."


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2,5,'L','1'", "2,0,'L','1'", "line 8: load 2 '1' has no terminal record.*--ignore switch"),
        ("2,5,'L','1'", "2,5,'L','1'\n2,6,'L','1'", "terminal at node 5 names equipment that a later record"),
        ("2,5,'L','1'", "3,5,'L','1'", "terminal at node 5 names another bus than its node does"),
        ("2,5,'L','1'", "2,55,'L','1'", "terminal at node 55 names an unknown node"),
        ("1,2,'1','COUPLER',2,0", "1,22", "switch 1-22 names an unknown node in NJ"),
        ("'COUPLER',2,0", "'COUPLER',2,3", "switch 1-2 has a STATUS other than 0 to 2"),
        ("2,'N2',2", "1,'N2',2", "node 1 has the number of another"),
        ("2,'N2',2", "2,'N2',9", "node 2 names an unknown bus"),
    ],
)
def test_refusals(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(case(substation=station().replace(old, new)))
