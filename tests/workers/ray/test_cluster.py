"""Joining a real cluster whose workers and nodes come and go."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial

import pytest

from sbb_lrqc.errors import InputError
from sbb_lrqc.workers.connect import open_executor
from sbb_lrqc.workers.executor import ClusterError
from sbb_lrqc.workers.ray.executor import RayExecutor
from sbb_lrqc.workers.ray.messages import Patience
from tests.ray_cluster import RayCluster
from tests.workers.test_workers import PATIENCE, check_results, gather, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def hold(folder, context, budget):
    """Leave a file named after this process, and run until released."""
    (folder / str(os.getpid())).touch()
    wait_until((folder / "release").exists)
    return os.getpid()


def holders(folder, count):
    wait_until(lambda: len(list(folder.iterdir())) >= count)
    return {int(file.name) for file in folder.iterdir()}


def wait_for_capacity(executor, capacity):
    wait_until(lambda: executor.collect(0.0) == [] and executor.capacity == capacity)


def refusal(address):
    with pytest.raises(InputError) as caught, open_executor(None, ray=address) as executor:
        wait_for_capacity(executor, -1)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.fixture(scope="module")
def cluster():
    """Has one node of two CPUs between tests."""
    with RayCluster(nodes=1, cpus=2) as cluster, cluster.as_default():
        yield cluster


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_an_unreachable_cluster_is_named(closed_port):
    assert refusal(closed_port).startswith(f"cannot reach a Ray cluster at {closed_port}")


def test_an_error_after_cancellation_is_not_raised(closed_port):
    cancelled = threading.Event()
    with open_executor(None, ray=closed_port, cancelled=cancelled) as executor:
        with pytest.raises(InputError):
            executor.collect(PATIENCE)
        cancelled.set()
        assert executor.collect(PATIENCE) == []


def test_a_missing_token_is_named(cluster, monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN")
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    assert "authentication failed" in refusal(cluster.address)


def test_a_killed_worker_is_replaced_and_close_ends_busy_ones(cluster, tmp_path, capfd):
    with open_executor({"factor": 3}, workers=1, ray="auto") as executor:
        check_results(executor)
        ticket = executor.submit(partial(hold, tmp_path), PATIENCE)
        (first,) = holders(tmp_path, 1)
        assert cluster.worker_pids() == [first]  # of two CPUs
        assert cluster.kill_worker(first)
        (second,) = holders(tmp_path, 2) - {first}
        (tmp_path / "release").touch()
        assert [(outcome.ticket, outcome.value) for outcome in gather(executor, 1)] == [(ticket, second)]
        (busy := tmp_path / "busy").mkdir()
        executor.submit(partial(hold, busy), PATIENCE)
        holders(busy, 1)
    wait_until(lambda: not cluster.worker_pids())
    assert capfd.readouterr() == ("", "")


def test_a_node_joins_works_and_dies_without_failing_a_task(cluster, tmp_path):
    # Were the loss of the node charged once for each of its workers, two crashes would not be enough.
    with closing(RayExecutor({"factor": 3}, cluster.address, patience=Patience(crashes=2))) as executor:
        wait_for_capacity(executor, 2)
        tickets = {executor.submit(partial(hold, tmp_path), PATIENCE) for _ in range(3)}
        holders(tmp_path, 2)
        node = cluster.add_node(cpus=2)
        wait_for_capacity(executor, 4)
        assert holders(tmp_path, 3) & set(node.worker_pids())
        cluster.kill_node(node)
        wait_for_capacity(executor, 2)
        (tmp_path / "release").touch()
        outcomes = gather(executor, 3)
        assert {outcome.ticket for outcome in outcomes} == tickets
        assert {outcome.value for outcome in outcomes} <= set(cluster.worker_pids())
        check_results(executor)


DEMAND = """
import sys, time
from ray.autoscaler.v2.sdk import get_cluster_status
def wanted():
    demands = get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand
    return sum(entry.count * entry.bundle["CPU"] for demand in demands for entry in demand.bundles_by_count)
for line in sys.stdin:
    print(int(wanted()), flush=True)
"""


def test_the_autoscaler_sees_waiting_work_only_while_it_waits(cluster, tmp_path):
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", DEMAND, cluster.address], **streams) as autoscaler,
        closing(RayExecutor(None, cluster.address, patience=Patience(demand=1))) as executor,
    ):

        def missing_cpus():
            print(file=autoscaler.stdin, flush=True)
            return int(autoscaler.stdout.readline())

        for _ in range(5):
            executor.submit(partial(hold, tmp_path), PATIENCE)
        wait_until(lambda: missing_cpus() == 3)
        (tmp_path / "release").touch()
        assert len(gather(executor, 5)) == 5
        wait_until(lambda: missing_cpus() == 0)


def test_a_ray_address_of_auto_finds_the_cluster_on_this_machine(cluster, tmp_path, monkeypatch):
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray" / "ray_current_cluster").write_text(cluster.address)  # as `ray start` leaves it
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    monkeypatch.setenv("RAY_ADDRESS", "auto")
    with open_executor({"factor": 3}, workers=1, ray="auto") as executor:
        check_results(executor)


CALLER = """
import os, ray
from sbb_lrqc.workers.connect import open_executor
from tests.workers.test_workers import check_results, wait_until
ray.init(address="auto")
del os.environ["RAY_AUTH_TOKEN"]  # a second connection would now be refused
os.environ["RAY_AUTH_MODE"] = "disabled"
with open_executor({"factor": 3}, workers=1, ray="auto") as executor:
    check_results(executor)
assert ray.is_initialized()
# This needs both CPUs of the node, so the executor's worker must be gone.
assert ray.get(ray.remote(num_cpus=2)(lambda: 7).remote()) == 7
"""


def test_the_callers_connection_is_used_and_left_open(cluster):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", CALLER], env=environment, check=True, timeout=PATIENCE)


def test_losing_the_head_is_an_error(cluster):
    # Last in the file, as it ends the shared cluster.
    with closing(RayExecutor(None, cluster.address, 1, patience=Patience(silence=5))) as executor:
        wait_for_capacity(executor, 1)
        cluster.kill_node(cluster.head)
        with pytest.raises(ClusterError, match="lost the Ray cluster"):
            wait_for_capacity(executor, -1)
        assert executor.capacity == 0
