"""A private Ray: its results, its faults, and what it leaves behind."""

import ctypes
import ipaddress
import os
import signal
import subprocess
import sys
import threading
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pytest

from sbb_lrqc.errors import TaskError
from sbb_lrqc.workers.executor import ClusterError
from sbb_lrqc.workers.ray.executor import RayExecutor
from sbb_lrqc.workers.ray.messages import Patience
from sbb_lrqc.workers.ray.supervisor import session_members
from tests.workers.test_workers import (
    PATIENCE,
    blas_threads,
    check_budget_starts_with_task,
    check_exceptions,
    check_results,
    gather,
    run,
    scale,
    wait_until,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


class Arrivals:
    """Counts how often it was unpickled in this process."""

    count = 0

    def __reduce__(self):
        return arrive, ()


def arrive():
    Arrivals.count += 1


def visit(context, budget):
    context["visits"] = context.get("visits", 0) + 1
    return os.getpid(), context["visits"], Arrivals.count


def make(kind, context, budget):
    return kind()


def hang_once(marker, context, budget):
    if not marker.exists():
        marker.write_text(str(os.getpid()))
        ctypes.PyDLL(None).sleep(3600)  # holds the GIL, as a stuck solver might
    return "second try"


def crash(tally, context, budget):
    with tally.open("a") as file:
        file.write("x")
    os._exit(1)


def terminate(context, budget):
    signal.raise_signal(signal.SIGTERM)


def session(context, budget):
    return os.getsid(0)


def authentication(context, budget):
    from ray._raylet import AuthenticationMode, get_authentication_mode

    return get_authentication_mode() == AuthenticationMode.TOKEN


def addresses_in_use(pids):
    """The local address of each TCP and UDP socket of these processes."""
    sockets = set()
    for fd in (fd for pid in pids for fd in Path(f"/proc/{pid}/fd").glob("*")):
        with suppress(OSError):
            sockets.add(str(fd.readlink()))
    for table in [*Path("/proc/net").glob("tcp*"), *Path("/proc/net").glob("udp*")]:
        for row in map(str.split, table.read_text().splitlines()[1:]):
            if f"socket:[{row[9]}]" in sockets:
                raw = bytes.fromhex(row[1].split(":")[0])
                address = ipaddress.ip_address(b"".join(raw[k : k + 4][::-1] for k in range(0, len(raw), 4)))
                yield getattr(address, "ipv4_mapped", None) or address


class TestOneRay:
    @pytest.fixture(scope="class")
    @staticmethod
    def started():
        context = {"factor": 3, "arrivals": Arrivals()}
        with closing(RayExecutor(context, "local", 2, patience=Patience(grace=3.0))) as executor:
            yield executor

    @pytest.fixture
    def executor(self, started):
        wait_until(lambda: started.collect(0.0) == [] and started.capacity == 2)
        return started

    def test_each_task_gives_one_outcome(self, executor):
        check_results(executor)

    def test_an_exception_is_raised_unless_memory_ran_out(self, executor):
        check_exceptions(executor)

    def test_time_in_the_queue_is_not_charged(self, executor):
        check_budget_starts_with_task(executor)

    def test_the_context_arrives_once_and_stays(self, executor):
        for _ in range(50):
            executor.submit(visit, PATIENCE)
        visits = {}
        for pid, count, arrivals in (outcome.value for outcome in gather(executor, 50)):
            visits.setdefault(pid, []).append(count)
            assert arrivals == 1
        assert all(counts == list(range(1, len(counts) + 1)) for counts in visits.values())

    def test_large_values_travel_both_ways(self, executor):
        assert run(executor, partial(scale, b"ab" * 10**6)).value == b"ab" * 3 * 10**6

    def test_an_unpicklable_value_is_a_bug(self, executor):
        with pytest.raises(TaskError, match="cannot pickle"):
            run(executor, partial(make, threading.Lock))

    def test_blas_has_one_thread(self, executor):
        assert set(run(executor, blas_threads).value.values()) == {1}

    def test_it_is_on_loopback_and_authenticates(self, executor):
        addresses = list(addresses_in_use(session_members(run(executor, session).value)))
        assert addresses and all(address.is_loopback for address in addresses)
        assert run(executor, authentication).value is True

    def test_a_hung_task_runs_again_and_its_worker_is_killed(self, executor, tmp_path):
        marker = tmp_path / "pid"
        assert run(executor, partial(hang_once, marker), 0.1).value == "second try"
        wait_until(lambda: not Path(f"/proc/{marker.read_text()}").exists())

    def test_a_worker_that_is_told_to_end_is_no_bug(self, executor):
        assert run(executor, terminate).failure.startswith("SystemExit")

    def test_a_task_that_always_crashes_fails_alone(self, executor, tmp_path):
        outcome = run(executor, partial(crash, tmp_path / "tally"))
        assert (outcome.value, outcome.failure) == (None, "given up after 3 tries: its last worker died")
        assert (tmp_path / "tally").read_text() == "xxx"
        check_results(executor)


@pytest.mark.parametrize("source", ["raise ImportError('broken Ray')", "raise SystemExit('broken Ray')"])
def test_a_ray_that_cannot_start_says_why(source, tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with closing(RayExecutor(None, "local", 1)) as executor, pytest.raises(ClusterError) as caught:
        executor.collect(PATIENCE)
    assert str(caught.value).startswith("Ray failed to start") and "broken Ray" in str(caught.value)


DRIVER = """
import os, signal, sys, threading
from sbb_lrqc.workers.connect import open_executor
cancelled = threading.Event()
def handler(*_):
    cancelled.set()
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, handler)
environment = dict(os.environ)
with open_executor(None, workers=1, ray="local", cancelled=cancelled) as executor:
    while sys.argv[1] == "running" and not executor.capacity:
        executor.collect(1.0)
    print("open", flush=True)
    while not cancelled.is_set():
        executor.collect(0.1)
assert signal.getsignal(signal.SIGINT) is signal.getsignal(signal.SIGTERM) is handler
assert environment == dict(os.environ)
"""


def descendants(root):
    parents = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            parents[int(entry.name)] = int((entry / "stat").read_bytes().rpartition(b")")[2].split()[1])
    found = [root]
    for pid in found:
        found += [child for child, parent in parents.items() if parent == pid]
    return found[1:]


@pytest.mark.parametrize(("moment", "name"), [("running", "SIGINT"), ("starting", "SIGTERM"), ("running", "SIGKILL")])
def test_a_signal_leaves_nothing_behind_and_ray_prints_nothing(moment, name):
    command = [sys.executable, "-c", DRIVER, moment]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as driver:
        try:
            assert driver.stdout.readline() == "open\n"
            wait_until(lambda: len(descendants(driver.pid)) >= 3)  # Ray's first process is there
            supervisor, leader, *_ = descendants(driver.pid)
            folder = Path(Path(f"/proc/{supervisor}/cmdline").read_text().split("\0")[4])
            assert folder.is_dir() and len(session_members(leader)) > 1
            os.killpg(driver.pid, getattr(signal, name))
            assert driver.communicate(timeout=PATIENCE) == ("", "")
        finally:
            driver.kill()
    if name == "SIGKILL":
        wait_until(lambda: not session_members(supervisor))
    else:
        assert driver.returncode == 0
    assert session_members(supervisor) == session_members(leader) == []
    assert not folder.exists()
