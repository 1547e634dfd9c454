"""Each multiplier is the fall in cost as its limit gives way, in MATPOWER's units."""

from dataclasses import replace

import numpy as np
import pytest

from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.columns import COLUMNS
from sbb_lrqc.formats.writing.matpower import write_case
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.topology import bus_pairs
from sbb_lrqc.nlp.solve import first_point, solve_local, with_multipliers
from tests.cases import featured_case, random_case, triangle


def solved(network):
    return first_point(network, Budget())


def narrow_angles(seed):
    case = random_case(seed, 5)
    case["branch"][:, 11:] = np.diff(case["bus"][np.argmax(case["branch"][:, 1::-1, None] == case["bus"][:, 0], 2), 8])
    case["branch"][:, 11:] += np.random.default_rng(0).uniform(0.1, 0.5, (len(case["branch"]), 2)) * [-1, 1]
    return load(case)


def test_multipliers_match_finite_differences():
    two_ways = triangle()
    two_ways["branch"][2, :2] = 3, 1
    networks = [load(triangle()), load(two_ways, flow_limit="current"), narrow_angles(0), narrow_angles(1)]
    networks += [load(featured_case(seed, 4) | {"branch_current": None}) for seed in range(4)]
    networks.append(load(triangle()).edit(gen={2: {"qmax": 5}}))
    checked = set()
    for network in networks:
        found = solved(network)
        for table, columns in found.point.multipliers.columns(network).items():
            for name, values in columns.items():
                assert (values >= 0).all()
                if (name, table) in checked or not len(values) or values.max() < 1e-2:
                    continue
                row, field = int(values.argmax()), "rating" if name in ("mu_sf", "mu_st") else name[3:]
                matrix = network.source[table]
                limit = matrix[row, COLUMNS[table]["RATE_A" if field == "rating" else field.upper()]]
                key, step = int(matrix[row, 0]) if table == "bus" else row + 1, -1e-4 if "min" in name else 1e-4
                tighter, looser = (solved(network.edit(**{table: {key: {field: limit + k * step}}})) for k in (-1, 1))
                expected = columns["mu_sf"][row] + columns["mu_st"][row] if field == "rating" else values[row]
                assert (tighter.cost - looser.cost) / 2e-4 == pytest.approx(expected, rel=0.01), (table, name)
                checked.add((name, table))
    assert {name[3:] for name, table in checked if table != "dcline"} == set(Multipliers.__dataclass_fields__)
    assert {("mu_pmin", "dcline"), ("mu_pmax", "dcline")} <= checked


def test_a_fixed_output_has_a_multiplier_on_one_side():
    network = load(triangle(0)).edit(gen={2: {"pmin": 30, "pmax": 30}})
    point = solved(network).point
    mu = point.multipliers.columns(network)["gen"]
    assert mu["mu_pmin"][1] == pytest.approx(25 + 2 * 0.04 * 30 - point.prices[1].real / 100) and not mu["mu_pmax"][1]


def test_multipliers_are_written_and_survive_the_files_units(tmp_path):
    network = load(featured_case(1, 5))
    point = solved(network).point
    tables = point.multipliers.columns(network)
    again = Multipliers.from_columns(network.base_mva, tables)
    for name in Multipliers.__dataclass_fields__:
        np.testing.assert_allclose(getattr(again, name), getattr(point.multipliers, name))
    write_case(tmp_path / "out.m", network, point)
    written = load(tmp_path / "out.m").source
    for table, columns in tables.items():
        for name, values in columns.items():
            np.testing.assert_array_equal(written[table][:, COLUMNS[table][name.upper()]], values)


def test_a_point_from_a_box_gets_the_cases_own_multipliers():
    network = load(triangle())
    free = solved(network)
    boxed = solve_local(network, free.point, Budget(), Box.of(network, bus_pairs(network)).narrowed(0, 0.0, 1.05))
    assert boxed.point.multipliers is None
    np.testing.assert_allclose(
        with_multipliers(network, boxed, Budget()).point.multipliers.sf, free.point.multipliers.sf
    )
    cheaper = replace(boxed, cost=free.cost - 1)
    assert with_multipliers(network, cheaper, Budget()) is cheaper
