"""Runs the manual's Slurm script under a real Slurm, until its time limit's signal, and then submits it again.

    python -m scripts.checks.slurm

The first job must save its work, the second must go on from there to a verified optimum, and neither may leave a
process behind. The script comes from docs/cluster.md, and only its size is set by sbatch's options. Slurm runs on
namespaces with no route out, which need root, Debian's slurm-wlm, and the packages that scripts/shared/hosts.py names.
"""

import re
from pathlib import Path

from scripts.shared.arguments import parser_for
from scripts.shared.hosts import Host, Network, enter_sandbox, wait_until
from scripts.shared.recipes import check_optimum, lay_out, recipe, require, result_in

CPUS = 3  # of a node, which leaves one worker on the head
SOLVE_SECONDS = 1200
# Without cgroups, which belong to the whole machine. Slurm then knows a job's processes only by their parents.
CONFIGURATION = """
ClusterName=trial
SlurmctldHost=host1
SlurmUser=root
StateSaveLocation=/run/state
SlurmdSpoolDir=/run/spool
SlurmctldPidFile=/run/slurmctld.pid
SlurmdPidFile=/run/slurmd.pid
SlurmctldLogFile=/run/slurmctld.log
SlurmdLogFile=/run/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=host[1-{nodes}] CPUs={cpus} RealMemory={megabytes}
PartitionName=all Nodes=ALL Default=YES
"""
START_MUNGE = """
mkdir /run/munge
munged --force --key-file="$HOME/munge.key" --pid-file=/run/munged.pid --log-file=/run/munged.log --seed-file=/run/seed
"""


class Trial:
    def __init__(self, network: Network, nodes: int, case: str) -> None:
        self._home = network.folder / "home"
        self._hosts = _start_slurm(network, self._home, nodes)
        self._login = self._hosts[0]
        self._script = recipe("Slurm")
        (self._home / "job.sh").write_text(self._script)
        lay_out(case, self._home)
        self._login.run("ray get-auth-token --generate > /dev/null")

    def run(self) -> None:
        job = self._submit()
        self._bring_the_limit_near(job)
        self._await_end(job, exit_code=130)
        first = result_in(self._home)
        require(f"the first job was interrupted, at a bound of {first.lower_bound}", first.status == "interrupted")

        self._await_end(self._submit(), exit_code=0)
        # A long history is thinned out, but not its start.
        require("the second job went on from the first", result_in(self._home).history[0] == first.history[0])
        check_optimum(self._home)

    def _submit(self) -> str:
        job = self._login.run(f"sbatch --parsable --nodes={len(self._hosts)} --cpus-per-task={CPUS} job.sh").strip()
        for host in self._hosts:
            wait_until(f"job {job} runs a task on {host.name}", lambda host=host: self._works(job, host))
        return job

    def _works(self, job: str, host: Host) -> bool:
        if not self._is_queued(job):
            raise SystemExit(f"FAILED: the job ended early:\n{(self._home / f'slurm-{job}.out').read_text()}")
        return host.is_working()

    def _bring_the_limit_near(self, job: str) -> None:
        """Slurm then sends the signal when it next looks at the clock, which it does twice a minute."""
        (warning,) = re.findall(r"--signal=\S+@(\d+)", self._script)
        self._login.run(f"scontrol update JobId={job} EndTime=now+{warning}")

    def _await_end(self, job: str, exit_code: int) -> None:
        wait_until(f"job {job} has ended", lambda: not self._is_queued(job), SOLVE_SECONDS)
        require(
            f"its exit code is {exit_code}", f"ExitCode={exit_code}:0" in self._login.run(f"scontrol show job {job}")
        )
        wait_until("nothing of Ray is left", lambda: not any(map(_runs_ray, self._hosts)), seconds=30)

    def _is_queued(self, job: str) -> bool:
        return job in self._login.run("squeue --noheader --format=%i").split()


def _start_slurm(network: Network, home: Path, nodes: int) -> list[Host]:
    settings = home / "slurm.conf"
    hosts = [network.add_host(home, SLURM_CONF=str(settings)) for _ in range(nodes)]
    settings.write_text(CONFIGURATION.format(nodes=nodes, cpus=CPUS, megabytes=2048 * CPUS))
    hosts[0].run("mungekey --create --keyfile=munge.key")
    for host in hosts:
        host.run(START_MUNGE)
    hosts[0].run("mkdir /run/state; slurmctld")
    for host in hosts:
        host.run("mkdir /run/spool; slurmd")
    wait_until("Slurm's nodes are idle", lambda: hosts[0].run("sinfo --noheader --format=%T").split() == ["idle"])
    return hosts


def _runs_ray(host: Host) -> bool:
    return any(re.search(r"\bray\b", line) for line in host.processes())


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("case", nargs="?", default="case240_pserc__sad", help="one that outlasts the first job")
    parser.add_argument("--nodes", type=int, default=2)
    args = parser.parse_args()
    enter_sandbox()
    with Network() as network:
        Trial(network, args.nodes, args.case).run()


if __name__ == "__main__":
    main()
