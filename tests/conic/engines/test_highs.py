"""HiGHS keeps a pool of threads for each thread that calls it, so each test has a thread of its own."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines.highs import HighsEngine
from tests.conic.programs import random_program


def solve():
    """The count of threads that HiGHS was left with."""
    program, objective, optimum = random_program(0)
    engine = HighsEngine(program)
    assert engine.minimise(objective, Goal(10.0, 1e-6), Budget()).bound == pytest.approx(optimum, abs=1e-3)
    return engine._highs.getOptions().threads


def start_a_pool():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    return highs.run()


def test_a_worker_uses_one_thread():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(solve).result() == 1


def test_a_pool_of_the_callers_own_is_no_obstacle():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(start_a_pool).result() == highspy.HighsStatus.kOk
        assert thread.submit(solve).result() == 0
