"""Marks the quick subset, which `pytest -m quick -n auto` runs in under a minute."""

import pytest

# The start of each test's id. Every folder has some.
QUICK = ("tests/api/test_bound.py",)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)
