"""A damaged file gives a network or one line that names the cause, and never another exception."""

import random

import pytest

from tests.formats.fuzz import damaged, is_refused, samples


@pytest.fixture(scope="module")
def texts():
    return samples()


@pytest.mark.parametrize(
    ("name", "count"), [("case.py", 200), ("case.raw", 200), ("substations.raw", 100), ("pandapower.json", 60)]
)
def test_damage_is_survived(tmp_path, texts, name, count):
    rng, path, refused = random.Random(0), tmp_path / name, 0
    path.write_text(texts[name], encoding="utf-8")
    assert not is_refused(path)
    for _ in range(count):
        path.write_text(damaged(texts[name], rng), encoding="utf-8")
        refused += is_refused(path)
    assert count / 5 < refused < count
