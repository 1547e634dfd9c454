from importlib import import_module

import pytest

from sbb_lrqc.conic.built import INSTRUCTION_SETS, PACKAGE, native_module
from sbb_lrqc.conic.engines import descent, native

WIDEST = native_module().__name__.rpartition(".")[2]


@pytest.fixture(params=INSTRUCTION_SETS[INSTRUCTION_SETS.index(WIDEST) :])
def each_instruction_set(request, monkeypatch):
    for engine in (native, descent):
        monkeypatch.setattr(engine, "_native", import_module(f"{PACKAGE}.{request.param}"))
    clear_caches()
    yield
    clear_caches()


def clear_caches():
    for cached in (native._solver, native._analysis, descent._analysis):
        cached.cache_clear()
