"""PYPOWER's .py cases, which are read and never run."""

import numpy as np
import pytest

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from tests.cases import load_text

CASE = '''# [9, 9], [9, 9],
"""A case. [7, 7], [7, 7],"""
from numpy import array


def three():
    ppc = {"version": "2"}
    ppc["baseMVA"] = 100
    ppc["bus"] = array([
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],  # [8, 8],
        [2, 2, 15, 5, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [3, 1, 80, 20, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]
    ])
    ppc["gen"] = array([[1, 0, 0, 90, -90, 1, 100, 1, 150, 0], [2, 0, 0, 90, -90, 1, 100, 1, 150, 0],])
    ppc["branch"] = array([
        [1, 2, 1e-2, .1, 0.02, 0, 0, 0, 0, 0, 1, -360, 360],
        [2, 3, 0.01, 0.1, 0.02, 70, 0, 0, 0, 0, 1, -360, 360],
        [1, 3, 0.01, 1 / 8, 0.02, 0, 0, 0, 0, 0, 1, -360, 360],
    ])
    ppc["gencost"] = [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 30, 0]]
    # more
    return ppc
'''


@pytest.mark.parametrize(
    "more",
    [
        "pass",
        'ppc["bus"][:, 2:4] *= 1.1',
        'ppc["gen"][0, 8] = 99.7',  # an array of integers cuts this to 99
        'import numpy as np; ppc["gen"] = np.array(ppc["gen"], dtype=float); ppc["gen"][-1, 8] = np.inf',
        'bus = ppc["bus"]; bus[1, 2] += 2**3 - 1',
        'from math import sqrt; z = 110**2 / sqrt(4e8); ppc["branch"][:, [2, 3]] /= z',
        'ppc = dict(baseMVA=50.0, bus=ppc["bus"], gen=ppc["gen"], branch=ppc["branch"][:2], gencost=ppc["gencost"])',
    ],
)
def test_a_file_means_what_python_makes_of_it(tmp_path, more):
    text, names = CASE.replace("# more", more), {}
    exec(text, names)
    assert load_text(tmp_path, text, "c.py").hash == load(names["three"]()).hash


def test_other_layouts(tmp_path):
    clean = load_text(tmp_path, CASE, "c.py").hash
    script = "\n".join(line.removeprefix("    ") for line in CASE.splitlines()[6:-1])
    guarded = CASE + 'if __name__ == "__main__":\n    print(three())\n'
    old = CASE.replace(", -360, 360", "").replace(
        "return ppc", 'return 100, ppc["bus"], ppc["gen"], ppc["branch"], None, ppc["gencost"]'
    )
    for text, name in ((script, "c.py"), (guarded, "c.txt"), (old, "c.py"), (CASE.encode("utf-16"), "c.m")):
        assert load_text(tmp_path, text, name).hash == clean


def test_column_names(tmp_path):
    text = CASE.replace("# more", 'from pypower.idx_bus import PD as P; ppc["bus"][0, P] = 7')
    assert np.isclose(load_text(tmp_path, text, "c.py").buses.demand[0], 0.07)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('open("ran", "w")', "line 21: unsupported Python `open"),
        ('import os; x = os.mkdir("ran")', "line 21: os.mkdir is not available"),
        ("from mine import array; x = array([1])", "mine.array is not available"),
        ("from mine import *", "unsupported"),
        ("for i in [1]: pass", "unsupported Python `for i in"),
        ("x = y", "y is not defined"),
        ("x = [0] * 3", "only on numbers and arrays"),
        ("x = (", "not valid Python"),
        ('ppc["gen"][:, 8] *= 1.5', "Cannot cast"),
        ('ppc["bus"][7, 2] = 1', "IndexError"),
        ('ppc["branch"][1, 0] = 5', "line 17: branch row 2 names an unknown bus"),
        ("x = [[1, 2],\n[3],\n]", "line 22: this row has 1 values"),
        ("from numpy import ones; x = ones((100000, 100000))", "the limit is"),
        ("a = [1, 1]" + "; a = [a, a]" * 28 + '; ppc["a"] = a', "more than the limit"),
        ('ppc["self"] = ppc', "nested"),
        ("x = " + "-" * 5000 + "1", "nested too deeply"),
        ("return 1", "not a PYPOWER case"),
        ("pass\ndef other():", "line 22: a further function"),
    ],
    ids=lambda text: text[:25],
)
def test_refusals(tmp_path, monkeypatch, more, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sbb_lrqc.formats.readers.pypower.evaluate.MAX_WORK", 1_000_000)
    with pytest.raises(InputError, match=cause):
        load_text(tmp_path, CASE.replace("# more", more), "c.py")
    assert not (tmp_path / "ran").exists()
