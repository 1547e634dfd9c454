"""A tightened case says what its limits rest on, and notices when that changes."""

import pytest

import sbb_lrqc
from sbb_lrqc.formats.writing.tightened import CHANGED
from tests.cases import load_text, triangle

QUICK = {"relaxation": "qc", "rounds": 1, "workers": 1}
BASIS = (
    "The voltage and angle limits were tightened from those of case. They keep its feasible points with an objective "
    "of at most 2500, but only for its loads, branches, limits and costs."
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("tightened") / "tight.m"
    sbb_lrqc.write_case(path, sbb_lrqc.tighten(triangle(), cutoff=2500, **QUICK))
    return path


def test_every_later_result_shows_the_basis(path, tmp_path, caplog):
    result = sbb_lrqc.local(path)
    sbb_lrqc.write_case(tmp_path / "solved.m", result)
    assert result.assumptions == sbb_lrqc.load(tmp_path / "solved.m").assumptions == (BASIS,)
    assert not caplog.text


def test_without_a_cutoff_costs_are_no_part_of_the_basis():
    (basis,) = sbb_lrqc.tighten(triangle(), **QUICK).network.assumptions
    assert basis.endswith("They keep its feasible points, but only for its loads, branches and limits.")


@pytest.mark.parametrize(
    "change",
    [
        lambda network: network.edit(branch={1: {"in_service": False}}).scale_load(0.9),
        lambda network: network.edit(gen={1: {"cost": [30, 0]}}),
        lambda network: sbb_lrqc.load(network, objective="losses"),
    ],
)
def test_a_change_warns_once(path, caplog, change):
    assert change(sbb_lrqc.load(path)).assumptions == (BASIS, CHANGED)
    assert caplog.messages == [f"tight: {CHANGED}"]


def test_a_change_to_the_file_warns(path, tmp_path, caplog):
    network = load_text(tmp_path, path.read_text(encoding="utf-8") + "mpc.bus(3, 3) = 70;")
    assert network.assumptions == (BASIS, CHANGED) and caplog.messages == [f"three: {CHANGED}"]
    assert network.edit(bus={3: {"pd": 90}}).assumptions == (BASIS,)


def test_tightening_again_hides_no_change(path):
    network = sbb_lrqc.load(path)
    assert CHANGED not in sbb_lrqc.tighten(network, **QUICK).network.assumptions
    assert sbb_lrqc.tighten(network.scale_load(0.99), **QUICK).network.assumptions.count(CHANGED) == 1


def test_a_studys_changed_rows_say_so(path):
    study = sbb_lrqc.study(path, outages=True, relaxations="soc", workers=1)
    assert study.assumptions == (f"tight: {BASIS}",)
    assert [CHANGED in (row.message or "") for row in study.rows] == [False, True, True, True]


def test_a_file_with_only_the_comment_is_known_too(path, tmp_path):
    text = path.read_text(encoding="utf-8")
    network = load_text(tmp_path, text[: text.index("mpc.opf_assumptions")])
    assert len(network.assumptions) == 1 and "as the file's header says" in network.assumptions[0]
    assert network.scale_load(0.9).assumptions[1:] == (CHANGED,)
