from importlib import import_module

import pytest

from sbb_lrqc.conic.built import INSTRUCTION_SETS, PACKAGE, native_module
from sbb_lrqc.conic.engines import descent, native

WIDEST = native_module().__name__.rpartition(".")[2]


@pytest.fixture(params=INSTRUCTION_SETS[INSTRUCTION_SETS.index(WIDEST) :])
def each_instruction_set(request, monkeypatch):
    for engine in (native, descent):
        monkeypatch.setattr(engine, "_native", import_module(f"{PACKAGE}.{request.param}"))
        engine._analysis.cache_clear()
    yield
    for engine in (native, descent):
        engine._analysis.cache_clear()
