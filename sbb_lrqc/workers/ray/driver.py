"""The child process that starts or joins a Ray for a RayExecutor, and serves it until it is killed.

Ray reads its settings at import, takes over signals, prints to standard output, and ends the process that
it lives in when its node dies. Here, none of that can harm the search or its checkpoint.
"""

import ipaddress
import os
import socket
import sys
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

from sbb_lrqc.errors import InputError
from sbb_lrqc.workers.executor import ClusterError
from sbb_lrqc.workers.ray.settings import split_address
from sbb_lrqc.workers.running import describe

CONNECT_SECONDS = 5
OBJECT_STORE_BYTES = 256 * 2**20  # for the context, large arrays and outcomes; Ray spills any excess to disk


def leave_out_extras() -> None:
    """Keep Ray from starting its dashboard and two monitors, which do nothing for us and slow the start."""
    from ray._private.node import Node

    # Ray has no option for this. If it renames the methods, the processes merely run, still on loopback.
    for name in ("start_api_server", "start_monitor", "start_log_monitor"):
        setattr(Node, name, lambda *args, **kwargs: None)


def start_private(cpus: int) -> None:
    import ray

    leave_out_extras()
    ray.init(
        address="local",
        num_cpus=cpus,
        num_gpus=0,
        object_store_memory=OBJECT_STORE_BYTES,
        include_dashboard=False,
        log_to_driver=False,
    )


def join(address: str) -> None:
    if address == "auto":
        address = _discover()
    try:  # Ray itself would retry a closed port for long
        with socket.create_connection(split_address(address), CONNECT_SECONDS) as probe:
            on_loopback = ipaddress.ip_address(probe.getpeername()[0]).is_loopback
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from error

    import ray
    from ray._private import services

    with suppress(AttributeError):  # Ray would look for a node on this machine for a minute
        find_node = services.get_node_to_connect_for_driver
        services.get_node_to_connect_for_driver = partial(find_node, timeout_seconds=CONNECT_SECONDS)
    if on_loopback:  # or Ray would put the machine's outward address in its place
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    try:
        ray.init(address=address, log_to_driver=False)
    except Exception as error:
        raise InputError(f"cannot join a Ray cluster at {address}: {_explain(error)}") from error


def _discover() -> str:
    """The address in RAY_ADDRESS, or if that is unset or "auto", the cluster on this machine."""
    from ray._private.services import get_ray_address_from_environment

    try:
        return get_ray_address_from_environment("auto", None)
    except ConnectionError as error:
        raise InputError("found no Ray cluster on this machine: start one, or use local") from error


def _explain(error: BaseException) -> str:
    cause = describe(error.__cause__ or error)
    if "authenticat" in cause.lower():
        return "authentication failed; RAY_AUTH_MODE and the token must be those of the cluster"
    if "No node info found" in cause:
        return "this machine is not one of its nodes; join it with `ray start --address`, or run on the head"
    if "Failed to connect to GCS" in cause:
        return "what listens there does not answer as a Ray head (whose port is 6379 by default)"
    return cause[:300]


def main(link: Connection, address: str, cpus: int) -> None:
    os.set_inheritable(link.fileno(), False)  # the link must close when this process dies
    try:
        if address == "local":
            start_private(cpus)
        else:
            join(address)
        from sbb_lrqc.workers.ray.pool import serve
    except InputError as error:
        link.send(error)
    except Exception as error:
        link.send(ClusterError(f"Ray failed to start: {describe(error)[:300]}"))
    else:
        serve(link)


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])), sys.argv[2], int(sys.argv[3]))
