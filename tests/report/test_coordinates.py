"""Coordinates, from each format to the map."""

import json
from dataclasses import replace

import numpy as np
import pandapower
import pandapower.networks
import pandas
import pytest

import sbb_lrqc
from sbb_lrqc.report.grid import Grid
from sbb_lrqc.report.layout import Layout
from sbb_lrqc.results.geography import Geography
from tests.cases import load_text, random_case
from tests.formats import test_psse_substations as psse

PLACES = [(1000, 0), (1400, 0), (1400, 300), (1000, 300)]


@pytest.fixture
def net():
    """A ring of four buses, whose first line takes a detour and has its route backwards."""
    net = pandapower.create_empty_network()
    for place in PLACES:
        pandapower.create_bus(net, 20, geodata=place)
    for bus in range(4):
        route = [(1400, 0), (1200, -150), (1000, 0)] if bus == 0 else None
        pandapower.create_line(net, bus, (bus + 1) % 4, 1, "NA2XS2Y 1x95 RM/25 12/20 kV", geodata=route)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_load(net, 2, 1)
    return net


def places(network):
    return {place["id"]: (place["x"], place["y"]) for place in Geography.of(network).bus}


def layout(case):
    return Layout.of(Grid.of(sbb_lrqc.local(case)))


def in_metres(points, drawn):
    """Undo the move and the scale, by the first two buses of the ring."""
    return 1000 + 400 * (points - drawn.buses[0]) / (drawn.buses[1] - drawn.buses[0]).real


def test_coordinates_last_through_files_and_edits_and_are_no_part_of_the_hash(net, tmp_path):
    network = sbb_lrqc.load(net)
    assert places(network) == dict(enumerate(PLACES))
    pandapower.to_json(net, str(tmp_path / "net.json"))
    sbb_lrqc.write_case(tmp_path / "net.m", network)
    sbb_lrqc.local(network).save(tmp_path / "result.json")
    copies = sbb_lrqc.load(tmp_path / "net.json"), sbb_lrqc.load(tmp_path / "net.m"), network.scale_load(2)
    assert [vars(Geography.of(copy)) for copy in copies] == [vars(Geography.of(network))] * 3
    assert sbb_lrqc.load_result(tmp_path / "result.json").geography == Geography.of(network)
    net.bus["geo"] = net.line["geo"] = None
    assert Geography.of(sbb_lrqc.load(net)) is None and sbb_lrqc.load(net).hash == network.hash


def test_the_tables_of_pandapower_2(net, tmp_path):
    expected = Geography.of(sbb_lrqc.load(net))
    net["bus_geodata"] = pandas.DataFrame(PLACES, columns=["x", "y"])
    net["line_geodata"] = pandas.DataFrame({"coords": [json.loads(net.line.geo[0])["coordinates"]]})
    del net.bus["geo"], net.line["geo"]
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert Geography.of(sbb_lrqc.load(net)) == Geography.of(sbb_lrqc.load(tmp_path / "net.json")) == expected


@pytest.mark.parametrize("fault", [None, "{", "7", '{"coordinates": []}', '{"coordinates": [1, "x"]}', '{"x": 1}'])
def test_a_bus_with_faulty_coordinates_lies_between_its_neighbours(net, fault):
    net.bus.loc[2, "geo"] = fault
    drawn = layout(net)
    assert in_metres(drawn.buses[2], drawn) == pytest.approx(1200 + 150j)
    assert "except for 1 bus without any" in drawn.caption


def test_the_map_keeps_the_shape_of_the_case_and_follows_its_routes(net):
    drawn = layout(net)
    assert in_metres(drawn.buses, drawn) == pytest.approx([complex(*place) for place in PLACES])
    assert in_metres(drawn.paths[0], drawn) == pytest.approx([1000, 1000, 1200 - 150j, 1400, 1400])
    assert in_metres(drawn.anchors[4], drawn) == pytest.approx(1200 - 150j)


def test_a_degree_of_longitude_is_shorter_in_the_north():
    z = layout(random_case(0, 3) | {"bus_geo": np.array([[10, 59.9], [10.2, 59.9], [10, 60.2]])}).buses
    assert abs(z[1] - z[0]) / abs(z[2] - z[0]) == pytest.approx(0.2 * 0.5 / 0.3, rel=1e-3)


@pytest.mark.parametrize(
    "geo", [np.ones((4, 2)), np.ones((4, 3)), np.ones((2, 2)), "north", [[0, 0], *[[np.nan] * 2] * 3]]
)
def test_coordinates_that_make_no_map_give_way_to_a_layout(geo):
    drawn = layout(random_case(0, 4) | {"bus_geo": np.array(geo) if isinstance(geo, list) else geo})
    assert drawn.caption == "The buses are placed by their connections."
    assert len(np.unique(drawn.buses)) == 4


def test_no_two_elements_of_a_feeder_cover_each_other():
    feeder = pandapower.networks.mv_oberrhein()
    pandapower.create_line(feeder, 0, 1, 1, feeder.line.std_type.iloc[0])
    pandapower.create_line(feeder, 1, 0, 1, feeder.line.std_type.iloc[0])
    result = sbb_lrqc.local(feeder)
    drawn = Layout.of(Grid.of(result))
    assert len(np.unique(np.round(drawn.anchors, 2))) == len(result.solution.bus) + len(result.solution.branch)
    assert np.array_equal(Layout.of(Grid.of(replace(result, network=None))).anchors, drawn.anchors)


def test_a_raw_file_places_a_bus_at_its_substation(tmp_path):
    rest = psse.station().partition("\n")[2]
    at = {
        place: load_text(tmp_path, psse.case(substation=f"1,'S',{place}\n{rest}"), "case.raw")
        for place in ("48.5,7.75,0.1", "0,0,0.1", "north,7.75")
    }
    assert places(at["48.5,7.75,0.1"]) == {2: (7.75, 48.5)}
    assert Geography.of(at["0,0,0.1"]) is None and Geography.of(at["north,7.75"]) is None


def test_powermodels_buses_may_have_a_longitude_and_a_latitude():
    bus = {"bus_type": 3, "vmin": 0.9, "vmax": 1.1}
    buses = {"1": bus | {"index": 1, "lon": 7.5, "lat": 48}, "2": bus | {"index": 2, "lon": "east", "lat": 48}}
    gen = {"gen_bus": 1, "pmin": 0, "pmax": 1, "qmin": -1, "qmax": 1, "model": 2, "ncost": 2, "cost": [1, 0]}
    branch = {"f_bus": 1, "t_bus": 2, "br_r": 0.01, "br_x": 0.1}
    case = {"baseMVA": 100, "per_unit": True, "bus": buses, "gen": {"1": gen}, "branch": {"1": branch}}
    assert places(sbb_lrqc.load(case)) == {1: (7.5, 48)}
