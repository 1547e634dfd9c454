"""Studies: which rows they make, and how their tables resume."""

import csv
from dataclasses import replace

import pytest

import sbb_lrqc
from sbb_lrqc import InputError, StudyRow
from sbb_lrqc.api.study import SHAPED_BY
from sbb_lrqc.api.study_row import StudyError
from sbb_lrqc.formats.names import suite
from sbb_lrqc.relaxations.options import RELAXATIONS
from sbb_lrqc.results.study_file import read_rows, write_rows
from tests.cases import random_case, random_network

FORMATS = pytest.mark.parametrize("name", ["table.csv", "table.md"])


def run(cases, **settings):
    """The result, and the rows that were computed for it."""
    computed = []
    result = sbb_lrqc.study(cases, progress=lambda row, *_: computed.append(row), **{"workers": 1} | settings)
    return result, computed


def test_every_list_of_relaxations_agrees():
    assert tuple(SHAPED_BY) == RELAXATIONS


def test_settings_that_do_not_matter_make_no_rows():
    network = random_network(0, 3)
    settings = {"segments": [3, 5, 3], "rotations": [0, "volume"], "workers": 2}
    result, _ = run(network, relaxations=["soc", "rqc", "lrqc-helix"], **settings)
    assert [(row.relaxation, row.segments, row.rotation) for row in result.rows] == [
        ("soc", None, None),
        ("rqc", None, 0),
        ("rqc", None, "volume"),
        ("lrqc-helix", 3, None),
        ("lrqc-helix", 5, None),
    ]
    alone = sbb_lrqc.bound(network, relaxation="lrqc-helix", segments=3)
    assert result.rows[3].lower_bound == pytest.approx(alone.lower_bound, rel=1e-9)


@pytest.mark.parametrize("relaxation", RELAXATIONS)
def test_the_settings_left_out_really_do_not_matter(relaxation):
    network = sbb_lrqc.load("case3_lmbd")
    changes = {"segments": 2, "tangents": 2, "rotation": 10.0, "cliques": True}
    idle = {name: value for name, value in changes.items() if name not in SHAPED_BY[relaxation]}
    plain, changed = (sbb_lrqc.bound(network, relaxation=relaxation, quality=False, **c) for c in ({}, idle))
    assert changed.lower_bound == pytest.approx(plain.lower_bound, rel=1e-9)


def test_tightening_and_a_cutoff_each_narrow_the_gap():
    loose, tight = run("case3_lmbd", relaxations="qc", rounds=[0, 1])[0].rows
    (cut,) = run("case3_lmbd", relaxations="qc", rounds=1, cutoff="local")[0].rows
    assert cut.gap < tight.gap < loose.gap


@FORMATS
def test_a_rerun_computes_only_what_is_missing_and_keeps_other_rows(name, tmp_path):
    output, (a, b) = tmp_path / name, (random_network(seed, 3) for seed in (0, 1))
    first, _ = run(a, relaxations=["soc", "lrqc"], rotations=[-85, "volume"], output=output)
    second, computed = run([a, b], relaxations="lrqc", rotations=[-85, "volume"], output=output)
    assert [row.case for row in computed] == [b.name] * 2
    assert [row.gap for row in second.rows[:2]] == pytest.approx([row.gap for row in first.rows[1:]], abs=1e-8)
    assert len(read_rows(output)) == 5
    before = output.read_text()
    assert run([a, b], relaxations="lrqc", rotations=[-85, "volume"], output=output)[1] == []
    assert output.read_text() == before


def test_another_network_of_the_same_name_is_another_row(tmp_path):
    twins = [random_case(seed, 3) | {"name": "twin"} for seed in (0, 1)]
    run(twins[0], relaxations="soc", output=tmp_path / "t.csv")
    result, computed = run(twins, relaxations="soc", output=tmp_path / "t.csv")
    assert len(computed) == 1
    assert str(result).count("twin #") == 2


def test_a_row_that_ran_out_of_time_is_repeated_only_with_more_time(tmp_path):
    network, output = random_network(0, 3), tmp_path / "t.csv"
    (row,) = run(network, relaxations="soc")[0].rows
    write_rows(output, [replace(row, status="time_limit", seconds=100.0)])
    assert run(network, relaxations="soc", output=output, time_limit=100)[1] == []
    assert run(network, relaxations="soc", output=output, time_limit=200)[1][0].status == "bounded"


def test_a_failing_case_is_a_row_until_it_is_mended(tmp_path):
    cases, output = [tmp_path / "late.m", random_network(0, 3)], tmp_path / "t.csv"
    result, _ = run(cases, relaxations="soc", output=output)
    assert (result.status, [row.status for row in result.rows]) == ("complete", ["error", "bounded"])
    assert "no such file" in result.rows[0].message
    sbb_lrqc.write_case(cases[0], random_network(1, 3))
    run(cases, relaxations="soc", output=output)
    assert [row.status for row in read_rows(output)] == ["bounded", "bounded"]


def test_a_run_that_fails_on_its_worker_is_a_row_and_then_an_error():
    sound = random_network(0, 3)
    broken = replace(sound, name="broken", generators=replace(sound.generators, bus=sound.generators.bus + 9))
    with pytest.raises(StudyError, match="a bug ended 1 of the study's rows; the first is IndexError") as caught:
        run([broken, sound], relaxations="soc")
    failed, fine = caught.value.result.rows
    assert (failed.status, fine.status) == ("error", "bounded")
    assert "Error" in failed.message


def test_an_interrupted_study_keeps_its_rows(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    result = sbb_lrqc.study("small", relaxations="soc", workers=1, output=tmp_path / "t.md", progress=interrupt)
    assert result.status == "interrupted"
    assert [row.case for row in read_rows(tmp_path / "t.md")] == suite("small")[:1]


@FORMATS
@pytest.mark.parametrize("addition", [b"", b"my own notes\n", b"\xff\xfe"])
def test_a_file_with_other_contents_is_left_alone(name, addition, tmp_path):
    output = tmp_path / name
    write_rows(output, [])
    content = output.read_bytes() + addition if addition else b"a,b\n1,2\n"
    output.write_bytes(content)
    with pytest.raises(InputError, match="left untouched"):
        run("case3_lmbd", output=output)
    assert output.read_bytes() == content


@pytest.mark.parametrize(
    "bad",
    [
        {"relaxations": "dc"},
        {"relaxations": []},
        {"segments": [5, 0]},
        {"rounds": -1},
        {"cutoff": "local"},
        {"cutoff": 5.0, "rounds": 1},
        {"time_limit": 0},
        {"workers": 0},
        {"output": "table.xlsx"},
    ],
)
def test_bad_settings_are_refused_and_not_rows(bad):
    with pytest.raises(InputError):
        run("case3_lmbd", **bad)


@FORMATS
def test_names_stay_text_and_read_back(name, tmp_path):
    names = [
        "=1+1",
        "@SUM(A1)",
        "-x",
        "'q",
        'a|b,"c"\\',
        "<img src=x> [l](http://h)",
        "_i_",
        "case14_ieee__sad",
    ]
    rows = [StudyRow(case=case, message=case, status="error", relaxation="rqc", rotation=-85.0) for case in names]
    write_rows(tmp_path / name, rows)
    assert read_rows(tmp_path / name) == rows
    text = (tmp_path / name).read_text()
    if name.endswith(".csv"):
        cells = list(csv.DictReader(text.splitlines()))
        assert not any(row[key][0] in "=+-@" for row in cells for key in ("case", "message"))
        assert float(cells[0]["rotation"]) == -85
    else:
        from markdown_it import MarkdownIt  # rich depends on it

        inline = [token.children for token in MarkdownIt().enable("table").parse(text) if token.children]
        assert {child.type for children in inline for child in children} == {"text"}
        assert set(names) <= {children[0].content for children in inline}


def test_only_a_study_of_one_case_has_its_network():
    assert sbb_lrqc.study("plain", relaxations=["soc"], workers=1).network.hash == sbb_lrqc.load("plain").hash
    assert sbb_lrqc.study(["plain", "trap"], relaxations=["soc"], workers=1).network is None
