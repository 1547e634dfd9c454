"""The memory that is left, as Linux tells it."""

import math

import pytest

from sbb_lrqc.memory import available_bytes


@pytest.mark.parametrize(("limit", "left"), [("max", 2048), ("5000", 2048), ("1500", 1200)])
def test_a_container_can_have_less_than_its_machine(tmp_path, limit, left):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/meminfo").write_text("MemTotal: 9 kB\nMemFree: 1 kB\nMemAvailable:    2 kB\n")
    (group := tmp_path / "sys/fs/cgroup").mkdir(parents=True)
    (group / "memory.max").write_text(f"{limit}\n")
    (group / "memory.stat").write_text("anon 300\nfile 900\nactive_anon 7\n")
    assert available_bytes(tmp_path) == left


def test_another_system_sets_no_limit(tmp_path):
    assert available_bytes(tmp_path) == math.inf
