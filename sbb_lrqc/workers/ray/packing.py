"""Tasks as bytes, with their large arrays apart, so that an array that many tasks carry travels only once.

An array is named by a hash of its contents. The pool puts it in Ray's object store, and Ray copies it once to each
node that needs it, for all of that node's workers.
"""

import hashlib
import pickle
from collections import OrderedDict
from collections.abc import Iterable

from sbb_lrqc.workers.executor import Task
from sbb_lrqc.workers.ray.messages import Parcel

LARGE_BYTES = 100 * 2**10  # Ray sends less than this with each call, even from its store
STORED_BYTES = 64 * 2**20  # of the arrays that the pool keeps for later tasks


class Packer:
    """Knows what the pool has stored, so the pool must receive each parcel, and in order."""

    def __init__(self, room: int = STORED_BYTES) -> None:
        self._room = room
        self._stored: OrderedDict[bytes, int] = OrderedDict()  # the size of each array, the longest unused first

    def pack(self, task: Task) -> Parcel:
        rest, arrays = _take_apart(task)
        names = tuple(hashlib.sha256(array).digest() for array in arrays)
        new = {}
        for name, array in zip(names, arrays, strict=True):
            if name not in self._stored:
                new[name] = array.tobytes()
                self._stored[name] = array.nbytes
                self._room -= array.nbytes
            self._stored.move_to_end(name)
        return Parcel(rest, names, new, self._make_room())

    def _make_room(self) -> tuple[bytes, ...]:
        dropped = []
        while self._room < 0:
            name, size = self._stored.popitem(last=False)
            self._room += size
            dropped.append(name)
        return tuple(dropped)


def unpack(rest: bytes, arrays: Iterable[bytes]) -> Task:
    """The task gets copies of its own, which are writable if the originals were."""
    return pickle.loads(rest, buffers=map(bytearray, arrays))


def _take_apart(task: Task) -> tuple[bytes, list[memoryview]]:
    arrays = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        array = buffer.raw()
        if array.nbytes < LARGE_BYTES:
            return True
        arrays.append(array)
        return False

    return pickle.dumps(task, pickle.HIGHEST_PROTOCOL, buffer_callback=stays_inside), arrays
