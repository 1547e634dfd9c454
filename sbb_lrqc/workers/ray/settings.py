"""Where a Ray is, and the environment that keeps a private one on loopback. Does not import Ray."""

import os
import re
import secrets
import site
import sys
from pathlib import Path

from sbb_lrqc.errors import InputError


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})", address)
    if match is None or not 0 < int(match[2]) < 65536:
        raise InputError(f"{address!r} is not a Ray address: give local, auto, or the HOST:PORT of the cluster's head")
    return match[1].strip("[]"), int(match[2])


def joining_environment() -> dict[str, str]:
    """For a process that joins a cluster: the caller's settings, but failing in seconds, not minutes."""
    impatience = {"RAY_NUM_REDIS_GET_RETRIES": "1", "RAY_py_gcs_connect_timeout_s": "3"}
    return impatience | dict(os.environ) | _import_paths()


def secluded_environment(home: Path) -> dict[str, str]:
    """For the processes of a Ray that calls nobody outside its cluster, and keeps all its files in `home`."""
    # Without this file Ray asks the clouds' metadata addresses where it runs, even with statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    # The caller's Ray settings describe some other cluster.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return {
        **inherited,
        **_import_paths(),
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "",  # or a head may report that its statistics are off
    }


def private_environment(home: Path) -> dict[str, str]:
    """For the processes of a secluded Ray that talks only over loopback."""
    return {
        **secluded_environment(home),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this makes the node's address 127.0.0.1
        "RAY_AUTH_MODE": "token",  # other users of the machine can reach loopback
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would copy the working directory
        "RAY_process_group_cleanup_enabled": "0",  # workers stay in the group that the supervisor kills
        "RAY_worker_niceness": "0",  # the priority that threads would have
        "RAY_enable_metrics_collection": "0",
        "RAY_task_events_report_interval_ms": "0",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _import_paths() -> dict[str, str]:
    """What lets a child import all that this process can, whatever its HOME."""
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return {"PYTHONPATH": paths, "PYTHONUSERBASE": site.getuserbase()}
