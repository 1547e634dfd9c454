"""Follows the manual's first recipe on three hosts, cuts one off, heals it, and kills another.

    python -m scripts.checks.three_hosts

The result must be optimal, and its certificate must verify. The commands come from docs/cluster.md. The hosts are
namespaces with no route out, which need root and the packages that scripts/shared/hosts.py names.
"""

import re
import shutil
import subprocess
import time
from collections.abc import Callable

from scripts.shared.arguments import parser_for
from scripts.shared.hosts import Host, Network, enter_sandbox, wait_until
from scripts.shared.recipes import check_optimum, lay_out, recipe, require

HICCUP_SECONDS = 4  # too short for Ray to give a node up
SOLVE_SECONDS = 1200
AWAIT_A_DEATH = """python -c '
import ray, time
ray.init(address="auto")
while all(node["Alive"] for node in ray.nodes()):
    time.sleep(0.5)
'"""


class Trial:
    def __init__(self, network: Network, case: str) -> None:
        self._network = network
        self._start_head, self._join, self._solve = recipe("By hand").split("\n\n")
        # One worker on each host, whatever the machine has.
        hosts = [network.add_host(RAY_OVERRIDE_RESOURCES='{"CPU": 1}') for _ in range(3)]
        self._head, self._unsteady, self._doomed = hosts
        lay_out(case, self._head.home)

    def run(self) -> None:
        self._start_cluster()
        # The head's shell goes on, with what it has exported.
        exports = re.findall(r"^export .*\n", self._start_head, re.MULTILINE)
        solver = self._head.start("".join(exports) + self._solve)
        self._break_things(solver)
        wait_until("the command has ended", lambda: solver.poll() is not None, SOLVE_SECONDS)
        require("its exit code is 0", solver.returncode == 0)
        wait_until("its workers have ended", lambda: not (self._head.has_worker() or self._unsteady.has_worker()))
        check_optimum(self._head.home)

    def _start_cluster(self) -> None:
        print(self._head.run(f"ping -q -c 5 -i 0.2 {self._doomed.address}").splitlines()[-1])
        self._head.run(self._start_head)
        for host in (self._unsteady, self._doomed):
            shutil.copytree(self._head.home / ".ray", host.home / ".ray")
            host.run(self._join)

    def _break_things(self, solver: subprocess.Popen[bytes]) -> None:
        def meanwhile(what: str, happened: Callable[[], object]) -> None:
            wait_until(what, lambda: solver.poll() is not None or happened())
            if solver.poll() is not None:
                hint = "" if solver.returncode else "; take a harder case"
                raise SystemExit(f"FAILED: the command ended early, with exit code {solver.returncode}{hint}")

        network, unsteady, doomed = self._network, self._unsteady, self._doomed
        watcher = self._head.start(f"export RAY_AUTH_MODE=token\n{AWAIT_A_DEATH}")
        meanwhile("host2 runs a task, and is cut off for a moment", unsteady.is_working)
        network.cut(unsteady)
        time.sleep(HICCUP_SECONDS)
        meanwhile("host2 has finished that task, and is healed", lambda: not unsteady.is_working())
        network.connect(unsteady)

        meanwhile("host2 runs a task, and is cut off for long", unsteady.is_working)
        require("Ray has given up no host so far", watcher.poll() is None)
        network.cut(unsteady)
        meanwhile("Ray has given host2 up, and it is healed", lambda: watcher.poll() == 0)
        network.connect(unsteady)
        meanwhile("Ray has stopped on host2, and is started again", lambda: not _runs_ray(unsteady))
        unsteady.run(self._join)
        meanwhile("host2 runs a task", unsteady.is_working)

        meanwhile("host3 runs a task, and is killed", doomed.is_working)
        doomed.kill()


def _runs_ray(host: Host) -> bool:
    return any("/raylet " in line for line in host.processes())


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("case", nargs="?", default="case240_pserc__sad", help="one that outlasts the faults")
    parser.add_argument("--delay", type=float, default=20, help="milliseconds each way between two hosts")
    args = parser.parse_args()
    enter_sandbox()
    with Network(args.delay) as network:
        Trial(network, args.case).run()


if __name__ == "__main__":
    main()
