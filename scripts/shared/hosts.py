"""Test hosts on one machine: namespaces on a network with no route out. Needs root on Linux.

    enter_sandbox()
    with Network(delay_ms=20) as network:
        head = network.add_host()
        head.run("hostname")

Each host has its own name, address, processes and /run. Nothing outlives the script, however it ends.
The Debian packages are iproute2 and iputils-ping, and for a delay vde-switch and vde-wirefilter.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sbb_lrqc.workers.ray.settings import secluded_environment

MOST_HOSTS = 9
COMMAND_SECONDS = 300
# When the first process of such a space ends, the kernel kills all the others.
UNSHARE = ["unshare", "--net", "--mount", "--uts", "--ipc", "--pid", "--mount-proc", "--fork", "--kill-child"]
# That first process must also reap the orphans.
INIT = "while true; do sleep 1000 & wait; done"


def enter_sandbox() -> None:
    """Start this script again in namespaces of its own, where it has no network and sees only its own processes."""
    if os.getpid() != 1:
        os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, *sys.orig_argv[1:]])
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a first process ignores what it has no handler for


def wait_until(what: str, happened: Callable[[], object], seconds: float = COMMAND_SECONDS) -> None:
    start = time.monotonic()
    while not happened():
        if time.monotonic() > start + seconds:
            raise SystemExit(f"FAILED: waited {seconds:.0f} s until {what}")
        time.sleep(0.25)
    print(f"after {time.monotonic() - start:3.0f} s, {what}", flush=True)


@dataclass(frozen=True)
class Host:
    name: str
    address: str
    home: Path  # where its commands run
    environment: dict[str, str]
    keeper: subprocess.Popen[bytes]  # whose end is the host's
    init: int  # the id of its first process, outside

    def start(self, script: str) -> subprocess.Popen[bytes]:
        """Run lines of shell, which stop at the first that fails. Their output goes to `log`."""
        command = ["nsenter", "--all", f"--target={self.init}", f"--wdns={self.home}", "bash", "-ec", script]
        with self.log.open("ab") as log:
            return subprocess.Popen(command, env=self.environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def run(self, script: str) -> str:
        """The output of lines of shell that must succeed."""
        output = self.log.with_suffix(".out")  # not a pipe, which a daemon would hold open
        if self.start(f"exec > {output}\n{script}").wait(COMMAND_SECONDS):
            raise SystemExit(f"FAILED on {self.name}: {script}\n{output.read_text()}")
        return output.read_text()

    @property
    def log(self) -> Path:
        return self.home.parent / f"{self.name}.log"

    def processes(self) -> list[str]:
        """The command line of each living process."""
        lines = []
        for path in Path(f"/proc/{self.init}/root/proc").glob("[0-9]*/cmdline"):
            with suppress(OSError):
                lines.append(path.read_text(errors="replace").replace("\0", " ").strip())
        return [line for line in lines if line]

    def has_worker(self) -> bool:
        return any(line.startswith("ray::SbbLrqcWorker") for line in self.processes())

    def is_working(self) -> bool:
        """Whether a task is running here. Ray names a worker's process after what it does."""
        return "ray::SbbLrqcWorker.run" in self.processes()

    def kill(self) -> None:
        self.keeper.kill()
        self.keeper.wait()


class Network:
    """Hosts host1, host2, ... at 10.0.0.1, 10.0.0.2, ..., with `delay_ms` each way between any two."""

    def __init__(self, delay_ms: float = 0.0) -> None:
        if os.getpid() != 1:
            raise RuntimeError("call enter_sandbox() first")
        self.folder = Path(tempfile.mkdtemp(prefix="sbb-hosts-"))
        self._delay_ms = delay_ms
        self._hosts: list[Host] = []
        names = "".join(f"10.0.0.{k} host{k}\n" for k in range(1, MOST_HOSTS + 1))
        self._cover("/etc/hosts", f"127.0.0.1 localhost\n{names}")
        self._cover("/etc/resolv.conf", "")
        _add_bridge("network")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        for host in self._hosts:
            host.kill()
        if failure is None:
            shutil.rmtree(self.folder, ignore_errors=True)
        else:
            print(f"The hosts' files and logs are in {self.folder}", file=sys.stderr)

    def add_host(self, home: Path | None = None, **variables: str) -> Host:
        """`home` is for hosts that share that folder."""
        number = len(self._hosts) + 1
        name, address = f"host{number}", f"10.0.0.{number}"
        home = home or self.folder / f"{name}.home"
        home.mkdir(exist_ok=True)
        environment = secluded_environment(home) | variables
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
        environment["RAY_TMPDIR"] = environment["TMPDIR"] = "/run"

        keeper = subprocess.Popen([*UNSHARE, "bash", "-c", f"echo; {INIT}"], stdout=subprocess.PIPE)
        assert keeper.stdout is not None
        keeper.stdout.readline()  # its namespaces are ready
        init = int(Path(f"/proc/{keeper.pid}/task/{keeper.pid}/children").read_text())
        host = Host(name, address, home, environment, keeper, init)
        self._hosts.append(host)

        _ip(f"link add {name}-cable up type veth peer name eth0 netns {init}")
        if self._delay_ms:
            self._delay(host)
        self.connect(host)
        own = self.folder / f"{name}.run"
        own.mkdir()
        host.run(f"""
            hostname {name}
            mount --bind {own} /run
            mount -t tmpfs shm /dev/shm
            ip link set lo up
            ip address add {address}/24 dev eth0
            ip link set eth0 up
        """)
        return host

    def cut(self, host: Host) -> None:
        """Drop its packets in silence, as a broken switch would."""
        _ip(f"link set {self._port(host)} nomaster")

    def connect(self, host: Host) -> None:
        _ip(f"link set {self._port(host)} master network")

    def _port(self, host: Host) -> str:
        return f"{host.name}-far" if self._delay_ms else f"{host.name}-cable"

    def _delay(self, host: Host) -> None:
        """Lead the host's cable through two taps, between which a filter holds each packet for half the delay."""
        bridge, near, far = (f"{host.name}-{part}" for part in ("bridge", "near", "far"))
        _add_bridge(bridge)
        for tap in (near, far):
            _ip(f"tuntap add {tap} mode tap")
            _ip(f"link set {tap} up")
        for device in (near, f"{host.name}-cable"):
            _ip(f"link set {device} master {bridge}")
        hub = self.folder / f"{host.name}.hub"
        subprocess.run(["vde_switch", "--daemon", "--hub", "--tap", near, "--sock", hub], check=True)
        wire = f"sleep infinity | wirefilter -v {hub}:tap://{far} -d {self._delay_ms / 2}"
        with host.log.open("ab") as log:
            subprocess.Popen(wire, shell=True, stdout=log, stderr=log)

    def _cover(self, path: str, text: str) -> None:
        """Give a file other contents, in the sandbox alone."""
        cover = self.folder / Path(path).name
        cover.write_text(text)
        subprocess.run(["mount", "--bind", cover, path], check=True)


def _add_bridge(name: str) -> None:
    _ip(f"link add {name} up type bridge")


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)
