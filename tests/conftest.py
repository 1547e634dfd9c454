"""Marks the quick subset, which `pytest -m quick -n auto` runs in under a minute."""

import signal

import pytest

# The start of each test's id. Every folder has some.
QUICK = (
    "tests/api/test_bound",
    "tests/api/test_start",
    "tests/api/test_study",
    "tests/certificate/test_outline",
    "tests/checker/test_arithmetic",
    "tests/checker/test_equations",
    "tests/checker/test_lagrangian",
    "tests/checker/test_spoiled",
    "tests/checker/test_verdict",
    "tests/cli/test_cli.py::test_json_on_standard_output",
    "tests/conic/engines/test_native",
    "tests/conic/test_",
    "tests/envelopes/",
    "tests/export/test_ac",
    "tests/formats/test_controls",
    "tests/formats/test_model",
    "tests/formats/test_psse",
    "tests/formats/test_pypower",
    "tests/formats/test_write",
    "tests/network/test_edit",
    "tests/network/test_problem",
    "tests/nlp/controls/test_solve",
    "tests/nlp/test_solve",
    "tests/plots/",
    "tests/relaxations/test_features",
    "tests/relaxations/test_injections",
    "tests/relaxations/test_stages",
    "tests/report/test_coordinates",
    "tests/report/test_report",
    "tests/results/test_changes",
    "tests/search/test_controls.py::test_known",
    "tests/search/test_nothing_is_lost",
    "tests/search/test_probing",
    "tests/test_extending",
    "tests/test_layout",
    "tests/tightening/test_duals",
    "tests/tightening/test_tighten",
    "tests/workers/test_workers",
)


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and some tests send it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)
