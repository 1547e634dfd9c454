"""A large array travels once, and every task still arrives as it was when it was submitted."""

import os
import threading
from functools import partial

import numpy as np
import pytest

from sbb_lrqc.workers.connect import open_executor
from sbb_lrqc.workers.ray.packing import LARGE_BYTES, STORED_BYTES, Packer, unpack
from tests.workers.test_workers import PATIENCE, gather, run

LARGE = LARGE_BYTES // 8 + 1


def totals(*arguments):
    *arrays, _, _ = arguments
    return [array.sum() for array in arrays]


def crash_once(mark, array, context, budget):
    if not mark.exists():
        mark.touch()
        os._exit(1)
    return array.sum()


def carrying(*arrays):
    return partial(totals, *arrays)


def test_equal_contents_travel_once():
    packer, shared = Packer(), np.arange(LARGE, dtype=float)
    first = packer.pack(carrying(shared, shared.copy(), np.ones(3)))
    second = packer.pack(carrying(shared.copy(), shared + 1))
    assert list(first.new.values()) == [shared.tobytes()]
    assert list(second.new.values()) == [(shared + 1).tobytes()]
    assert max(len(first.rest), len(second.rest)) < 1000


def test_the_longest_unused_array_is_dropped_and_sent_again():
    packer = Packer(room=2 * 8 * LARGE)
    parcels = [packer.pack(carrying(np.full(LARGE, value))) for value in (1.0, 2.0, 1.0, 3.0, 1.0, 2.0)]
    assert [len(parcel.new) for parcel in parcels] == [1, 1, 0, 1, 0, 1]
    assert parcels[3].dropped == parcels[1].names


def test_a_task_that_cannot_be_pickled_counts_for_nothing():
    packer, array = Packer(), np.ones(LARGE)
    with pytest.raises(TypeError, match="cannot pickle"):
        packer.pack(carrying(array, threading.Lock()))
    assert packer.pack(carrying(array)).new


def test_arrays_keep_their_form_and_share_no_memory():
    table = np.arange(4.0 * LARGE).reshape(-1, 2)
    locked = table.copy()
    locked.flags.writeable = False
    sent = [table, table.copy(), table.T, table[::2], table.view(complex), locked]
    parcel = Packer().pack(carrying(*sent))
    received = unpack(parcel.rest, [parcel.new[name] for name in parcel.names]).args
    for original, copy in zip(sent, received, strict=True):
        np.testing.assert_array_equal(copy, original, strict=True)
        assert copy.flags.writeable == original.flags.writeable
    assert not np.shares_memory(received[0], received[1])


@pytest.fixture(scope="module")
def executor():
    with open_executor(None, workers=1, ray="local") as executor:
        yield executor


def test_a_lost_task_runs_again_with_an_array_that_is_too_large_to_keep(executor, tmp_path):
    array = np.ones(STORED_BYTES // 8 + 1)
    assert run(executor, partial(crash_once, tmp_path / "crashed", array)).value == len(array)


def test_queued_tasks_keep_arrays_that_were_changed_or_dropped_since(executor):
    shared, changing = np.ones(LARGE), np.zeros(STORED_BYTES // 8 // 2)
    expected = {}
    for value in (1, 2, 3, 1, 1):
        changing[-1] = value
        expected[executor.submit(carrying(shared, changing), PATIENCE)] = [LARGE, value]
    assert {outcome.ticket: outcome.value for outcome in gather(executor, 5)} == expected
