"""The global search, from a network to a SolveResult."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.commands.settings import Run, SolveSettings, case_fields, hint
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.report.results import SolveResult
from sbb_lrqc.report.status import Status
from sbb_lrqc.search.checkpoint import Checkpoint
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.progress import Progress, finite
from sbb_lrqc.search.recorder import Recorder
from sbb_lrqc.search.signals import catch_interrupts
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.workers.connect import open_executor


def run_solve(
    network: Network,
    options: RelaxationOptions,
    settings: SolveSettings,
    run: Run,
    progress: Callable[[Progress], None] | None,
) -> SolveResult:
    start = time.monotonic()
    with catch_interrupts() as interrupted:
        problem = Problem(network, swept(network, options, Budget(run.seconds / 4, interrupted)))
        checkpoint = None if settings.checkpoint is None else Checkpoint(settings.checkpoint, problem.layout)
        if checkpoint and settings.resume:
            tree = checkpoint.read(settings.gap)
        else:
            tree = Tree.planted(problem.layout.box, settings.gap)
            if checkpoint:
                checkpoint.make_way()

        record = Recorder(checkpoint, progress)
        with open_executor(problem, workers=run.workers, ray=run.ray, cancelled=interrupted) as executor:
            limits = Limits(start + run.seconds - time.monotonic(), settings.node_limit or math.inf, interrupted.is_set)
            search = Search(problem, tree, executor, limits, settings.tightening)
            try:
                status = Status[search.run(record).name]
            except InputError:  # the cluster failed between two steps; after any other error the tree may lack a box
                record(search, last=True)
                raise
            record(search, last=True)

        message = checkpoint.failure if checkpoint else None
        if status is Status.INFEASIBLE:
            message = hint(network, Budget(min(60.0, max(2.0, start + run.seconds - time.monotonic())), interrupted))
        elif status is Status.STALLED and tree.stuck:
            message = f"{len(tree.stuck)} boxes stay open: they are too small to split, or their solves failed."
        elif status is Status.STALLED:
            message = "The engines cannot resolve a gap this small."
    return SolveResult(
        **case_fields(network, tree.incumbent),
        status=status,
        lower_bound=finite(search.lower_bound),
        seconds=time.monotonic() - start,
        options=asdict(settings) | asdict(run) | asdict(options),
        message=message,
        nodes=tree.nodes,
        local_cost=tree.local_cost,
        history=tree.history,
        gap_share=_gap_share(search),
        seconds_in=dict(search.ledger.seconds_in),
        solves=dict(search.ledger.solves),
        worker_seconds=search.ledger.worker_seconds,
    )


def _gap_share(search: Search) -> list[float]:
    """Each branch's share of the error of the relaxation that holds the lower bound."""
    pair = search.problem.layout.pairs.of_branch
    errors = np.zeros(len(pair)) if search.latest is None else search.latest.errors[pair] / np.bincount(pair)[pair]
    return (errors / (errors.sum() or 1.0)).tolist()
