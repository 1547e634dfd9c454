"""A network's data as DataFrames, which `edit` takes back, and as a notebook shows it."""

import pickle
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandapower.networks
import pytest

from sbb_lrqc import InputError, load
from sbb_lrqc.formats.tables.edit import CONTROL_FIELDS, FIELDS
from sbb_lrqc.network.model import TABLES
from tests.cases import THREE_BUS, featured_case, load_text, triangle
from tests.network.test_edit import DCLINE

EVERY_CONTROL = "taps,shunts,switching,commitment"
OFF = {"in_service": False}


@pytest.fixture
def three(tmp_path):
    return load_text(tmp_path, THREE_BUS + DCLINE)


def columns(network, table, names):
    return [network.to_pandas(table)[name].tolist() for name in names.split()]


def as_edits(network, fields):
    """Every value of these fields, as the keywords of `edit`."""
    frames = {table: network.to_pandas(table).set_index("id" if table == "bus" else "row") for table in TABLES}
    return {table: frame[fields(table)].to_dict("index") for table, frame in frames.items()}


def every_field(table):
    return [*FIELDS[table], *CONTROL_FIELDS[table]]


def test_the_values_are_the_files_in_its_units(three):
    assert columns(three, "bus", "id pd gs bs vmax") == [
        [10, 7, 30],
        [0, 20, 90],
        [0, 0, 2],
        [0, 0, 8],
        [1.1, 1.1, 1.05],
    ]
    assert columns(three, "gen", "row bus pmax cost") == [[1, 2], [10, 7], [200, 80], [[0.02, 12, 50], [25, 7]]]
    assert columns(three, "branch", "from to tap shift") == [[10, 10, 30], [7, 30, 7], [1, 1, 1.05], [0, 0, 3]]
    assert columns(three, "dcline", "row from to pmax loss0 cost") == [[1], [10], [30], [20], [0.5], [[0]]]


def test_a_limit_that_does_not_exist_is_infinite(three):
    assert columns(three, "branch", "rating current") == [[np.inf, 90, 70], [np.inf] * 3]
    assert columns(three, "branch", "angmin angmax") == [[-30, -np.inf, -np.inf], [20, np.inf, np.inf]]


def test_what_was_edited_is_read_even_out_of_service(three):
    edited = three.edit(bus={30: OFF | {"pd": 0.1 + 0.2}}, gen={2: OFF}, branch={1: {"current": 33}}, dcline={1: OFF})
    assert columns(edited, "bus", "pd in_service") == [[0, 20, 0.1 + 0.2], [True, True, False]]
    assert columns(edited, "gen", "in_service") == [[True, False]]
    assert columns(edited, "branch", "current") == [[33, np.inf, np.inf]]
    assert columns(edited, "dcline", "in_service") == [[False]]


def test_controls_are_read_whether_load_or_edit_freed_them(three):
    network = load(three, controls="taps,shunts").edit(
        gen={2: {"committable": True}}, branch={1: {"shift_range": (-7, 3), "switchable": True}}
    )
    steps = [round(0.9 + 0.0125 * k, 4) for k in range(17)]
    assert columns(network, "branch", "tap_choices tap_range") == [[None, None, steps], [None] * 3]
    assert columns(network, "branch", "shift_range switchable") == [[(-7, 3), None, None], [True, False, False]]
    assert columns(network, "bus", "bs_choices") == [[None, None, [0, 8]]]
    assert columns(network, "gen", "committable") == [[False, True]]


NETWORKS = {
    "featured": lambda: load(featured_case(0, 9)),
    "losses": lambda: load(featured_case(1, 9), objective="losses", flow_limit="current"),
    "ignoring": lambda: load(featured_case(2, 9), ignore=["costs", "currents", "dcline"]),
    "controls": lambda: load(load("case14_ieee").edit(branch={2: OFF}), controls=EVERY_CONTROL, max_changes=2, shed=9),
    "freed": lambda: load("plain").edit(bus={4: {"bs_range": (0, 30)}}, branch={1: OFF | {"switchable": True}}),
    "pandapower": lambda: load(pandapower.networks.example_simple(), objective="losses", controls="taps,shunts"),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_edit_takes_back_every_value_and_the_problem_stays_the_same(name):
    network = NETWORKS[name]()
    again = network.edit(**as_edits(network, every_field))
    assert again.hash == network.hash
    assert all(again.to_pandas(table).equals(network.to_pandas(table)) for table in TABLES)


def test_a_line_whose_tap_is_taken_back_is_still_a_line(three):
    again = three.edit(**as_edits(three, lambda table: list(FIELDS[table])))
    assert load(again, controls="taps").hash == load(three, controls="taps").hash


def test_only_a_cost_that_reads_as_none_may_be_given_as_none():
    network = load(featured_case(0, 9))
    assert columns(network, "dcline", "cost") == [[[0.01, 2, 1], None]]
    with pytest.raises(InputError, match="cost of dcline 1 must be a list"):
        network.edit(dcline={1: {"cost": None}})


def test_a_table_without_elements_keeps_its_columns():
    frame = pickle.loads(pickle.dumps(load("plain"))).to_pandas("dcline")
    assert (len(frame), list(frame)) == (0, ["row", "from", "to", "name", "element", *FIELDS["dcline"]])


def test_what_cannot_be_read_is_named(three, monkeypatch):
    with pytest.raises(InputError, match="no table 'line'; it has bus, gen, branch, dcline"):
        three.to_pandas("line")
    with pytest.raises(InputError, match="only a network made by `load`"):
        replace(three, base_mva=50.0).to_pandas("bus")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        three.to_pandas("bus")


def test_a_notebook_needs_no_pandas_and_keeps_names_as_text(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    texts = ["<script>1</script>", "<b>north</b> & co", "<img src=x>"]
    case = triangle(name=texts[0], bus_name=[texts[1], "b", "c"], opf_assumptions=[texts[2]])
    page = ElementTree.fromstring(load(case)._repr_html_())
    assert not {element.tag for element in page.iter()} & {"script", "b", "img"}
    assert {texts[0], texts[1], f"Assumed: {texts[2]}"} <= set(page.itertext())


def test_a_notebook_shows_the_size_and_only_the_first_rows():
    network = load("case14_ieee")
    page = ElementTree.fromstring(network._repr_html_())
    assert [cell.text for cell in page.findall("table/tbody/tr/td")] == ["14", "5", "20", "259", "399", "cost"]
    assert [len(table.findall("table/tbody/tr")) for table in page.findall("details")] == [10, 5, 10]
    assert "<details>" not in replace(network, source={})._repr_html_()
