"""The MATLAB evaluator: what it computes, what it refuses, and that it fails in no other way."""

import re

import numpy as np
import pytest

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.matlab.evaluate import evaluate
from tests.cases import THREE_BUS, load_text

# Each leaves its result in x. Octave gives the same values.
PROGRAMS = [
    ("x = [1 -2, 3 - 4, 5-6 +7]", [[1, -2, -1, -1, 7]]),
    ("x = [1 -2\n 3 - 4 5\n 6 7]", [[1, -2], [-1, 5], [6, 7]]),
    ("x = [135/sqrt(9) 50/4; -Inf 1d2]", [[45, 12.5], [-np.inf, 100]]),
    ("x = [-2^2, 2^-1, 2^3^2, -2*-3, 8/2/2, 1./4, 2.^[1 2]]", [[-4, 0.5, 64, 6, 2, 0.25, 2, 4]]),
    ("a = 2; x = [a (3) a' -a]", [[2, 3, 2, -2]]),
    ("x = [1 2 ... it's ] no end\n 3 % nor ] this\n 4, 5, 6,\n\n]", [[1, 2, 3], [4, 5, 6]]),
    ("x = 1;\n%{\nx = 2;\n %{\n%}\nx = 3;\n%}\n%{ a plain comment\nx = x + 4", [[5]]),
    ("x = [1:3; 10:-4:1]'", [[1, 10], [2, 6], [3, 2]]),
    ("a = [1 2; 3 4]; x = [a*a, a.*a]", [[7, 10, 1, 4], [15, 22, 9, 16]]),
    ("a = [1 2; 3 4]; x = [a(2), a(end), a(end, 1), a(:)', a([3 1])]", [[3, 4, 3, 1, 3, 2, 4, 2, 1]]),
    ("x = [1 2; -3 4]; x(x(:, 1) < 0, [1, 2]) = 0", [[1, 2], [0, 0]]),
    ("x = [1 2; 3 4]; x(x > 1) = [7 8 9]", [[1, 8], [7, 9]]),
    ("x = [1 2; 3 4]; x(:, [2 1]) = x", [[2, 1], [4, 3]]),
    ("x = [1 2]; y = x; y(1) = 9; s.a = x; t = s; t.a(2) = 9; x = [x s.a]", [[1, 2, 1, 2]]),
    ("x = [1 2]; x(end + 1, :) = [3 4]; x(1, 3) = 5", [[1, 2, 5], [3, 4, 0]]),
    ("x = [1 2; 3 4; 5 6]; x(2, :) = []; x(:, 1) = []", [[2], [6]]),
    ("x = []; x(:, 2) = [1; 2]; x = [x; []; 3 4]", [[0, 1], [0, 2], [3, 4]]),
    ("x = find(isinf([1; Inf; -Inf]) & ~[0; 0; 1])", [[2]]),
    ("x = [round([2.5 -2.5]) mod(-1, 3) max([1 5]) min(2, 1) sum([1 2; 3 4])]", [[3, -3, 2, 5, 1, 4, 6]]),
    ("[m, n] = size(ones(2, 3)); x = [m n numel(1:4) repmat(7, 1, 2) cosd(60)]", [[2, 3, 4, 7, 7, 0.5]]),
    ("x = sparse([1 2 2], [2 1 1], [5 1 2], 2, 2)", [[0, 5], [3, 0]]),
    ("if 0, x = nowhere; elseif 1 || nowhere\n x = 2; else x = 3; end", [[2]]),
    ("x = 1; if [1 0], x = 2; end\nif [], x = 3; end", [[1]]),
    ("define_constants; x = [REF PD PC1 MU_PMAX ANGMIN PF NCOST]", [[3, 3, 11, 22, 12, 14, 4]]),
    ("[a, b, c, d, e, f, g, h, i, ~, k, l] = idx_gen; x = [i k l]", [[9, 22, 23]]),
    ("[a b c d e f g h i j k l m n o p q r] = idx_brch(); x = [k l r]", [[11, 14, 12]]),
]


@pytest.mark.parametrize(("program", "expected"), PROGRAMS)
def test_values(program, expected):
    fields, _ = evaluate(program + "\nmpc.x = x")
    assert fields["x"].shape == np.shape(expected)
    np.testing.assert_allclose(fields["x"], expected)


def test_closing_statements_change_the_network(tmp_path):
    tail = "define_constants\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / 1e3;\nmpc.gen(:,5) = -5"
    network = load_text(tmp_path, THREE_BUS + tail + "\nreturn\nmpc.baseMVA = 1;\nend")
    np.testing.assert_allclose(network.buses.demand, [0, 20e-5 + 5e-5j, 90e-5 + 30e-5j])
    np.testing.assert_allclose(network.generators.qmin, [-0.05, -0.05])


@pytest.mark.parametrize("names", ["{\n'A % 1';\n'it''s ]';\n\"C\"\n}", "{'A % 1' 'it''s ]', 'C'}"])
def test_names(tmp_path, names):
    network = load_text(tmp_path, f"{THREE_BUS}mpc.bus_name = {names};")
    assert network.source["bus_name"] == ["A % 1", "it's ]", "C"]


def test_version_1_has_results_where_version_2_has_angle_limits(tmp_path):
    text = THREE_BUS.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
    text = text.replace("mpc.", "") + "branch(:, 12:15) = 5; gen(:, 11:14) = 9;"
    network = load_text(tmp_path, text)
    assert np.isinf(network.branches.angmax).all() and not len(network.couplings)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("for k = 1:3, mpc.bus(k, 3) = 0; end", "unsupported statement 'for"),
        ("disp('hello')", "unsupported statement 'disp"),
        ("x = eval('1')", "unknown name 'eval'"),
        ("mpc = loadcase('case9');", "runs no other file"),
        ("mpc.bus(:, PD) = 0;", "define_constants"),
        ("x = mpc.bus(4, 1);", "subscript 4"),
        ("mpc.bus(0, 1) = 1;", "whole number"),
        ("mpc.bus(:, 3) = [1 2];", "cannot assign a 1x2"),
        ("x = [1 2] + [1 2 3];", "do not agree"),
        ("x = 1 / [1 2];", "element by element"),
        ("x = sqrt(-1);", "not a real number"),
        ("x = (-8)^0.5;", "not a real number"),
        ("x = 3i;", "unexpected 'i'"),
        ("x = [1,,2];", "unexpected ','"),
        ("x = −1;", "U+2212"),
        ("x = 'open", "string is never closed"),
        ("x = [1 2\n3 4", "never closed"),
        ("x = [1 2\ny = 3;", "not closed before the assignment on line 23"),
        ("%{\nx = 1;", "never closed"),
        ("if 1\nx = 1;", "no `end`"),
        ("x = mpc.nothing;", "mpc.nothing is not defined"),
        ("x = zeros(1e6);", "the limit is"),
        ("x = 1:Inf;", "the limit is"),
        ("mpc.bus(1e7, 1e7) = 1;", "the limit is"),
        ("x = (1:1e5) + (1:1e5)';", "the limit is"),
        ("x = " + "(" * 99 + "1" + ")" * 99, "nested"),
        ("x = " + "-" * 5000 + "1", "nested"),
        ("x = 1" + "+1" * 5000, "nested"),
        ("x.a = 1;" + " x.a = x;" * 99, "nested"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_the_line(tmp_path, statement, cause):
    with pytest.raises(InputError, match=rf"three\.m, line 22: .*{re.escape(cause)}"):
        load_text(tmp_path, THREE_BUS + statement)


@pytest.mark.parametrize("row", ["10 3 0 0", "10 3 0 1/2"])
def test_a_short_row_is_blamed_even_if_first(tmp_path, row):
    with pytest.raises(InputError, match="line 5: this row has 12 values where other rows have 13"):
        load_text(tmp_path, THREE_BUS.replace("10 3 0 0 0", row))


@pytest.mark.parametrize(
    ("limit", "value", "tail"),
    [
        ("files.MAX_FILE_BYTES", 1000, "%" * 1000),
        ("readers.matlab.tokens.MAX_TOKENS", 200, "x = 1;" * 50),
        ("readers.matlab.evaluate.MAX_WORK", 10_000, "x = {1};" + "x = {x, x};" * 20),
    ],
    ids=["bytes", "tokens", "work"],
)
def test_limits(tmp_path, monkeypatch, limit, value, tail):
    monkeypatch.setattr(f"sbb_lrqc.formats.{limit}", value)
    load_text(tmp_path, THREE_BUS)
    with pytest.raises(InputError, match="limit"):
        load_text(tmp_path, THREE_BUS + tail)


def fuzzed(rng):
    """The sample with a few words dropped, swapped or replaced; half the time only its numbers."""
    text = THREE_BUS + "mpc.bus_name = {'a'; 'b'; 'c'};\n" + PROGRAMS[rng.integers(len(PROGRAMS))][0]
    words = re.findall(r"[\w.]+|\W", text)
    numbers = ["0", "-1", "1", "2", "4", "7", "0.5", "1e300", "1e-300", "Inf", "-Inf", "NaN"]
    others = [*"[]{}();:,'\"=%\n~^*/", "", "[]", "{}", "''", "end", "...", "mpc", "mpc.gen", "struct()"]
    numeric = rng.random() < 0.5
    places = [k for k, word in enumerate(words) if word[0].isdigit() or not (numeric or word == " ")]
    for place in rng.choice(places, rng.integers(1, 4)):
        choices = numbers if numeric else [*numbers, *others, words[rng.choice(places)]]
        words[place] = choices[rng.integers(len(choices))]
    return "".join(words)


@pytest.mark.filterwarnings("error")
def test_fuzzed_files_give_a_network_or_one_line(tmp_path):
    rng, loaded, refused = np.random.default_rng(0), 0, 0
    for _ in range(600):
        try:
            network = load_text(tmp_path, fuzzed(rng))
        except InputError as error:
            assert "three.m" in str(error) and "\n" not in str(error)
            refused += 1
        else:
            assert np.isfinite(network.branches.admittances).all() and np.isfinite(network.buses.demand).all()
            loaded += 1
    assert min(loaded, refused) > 60
