"""One round of `tighten`, for each case, relaxation and neighbourhood.

    python -m scripts.benchmarks.tighten case118_ieee case300_ieee --relaxation qc lrqc
    python -m scripts.benchmarks.tighten case300_ieee --neighbourhood 0 20 40 80 --cutoff local
    python -m scripts.benchmarks.tighten case2869_pegase case13659_pegase --neighbourhood 40 --workers 2

The narrowing is that of the mean range. With `--against`, the time and the limits are compared with those of another
version, which has written `tighten CASE --relaxation NAME --rounds 1 --json FOLDER/CASE-NAME.json`.
"""

from argparse import Namespace
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import sbb_lrqc
from sbb_lrqc.arrays import Floats
from sbb_lrqc.results.solution import column
from sbb_lrqc.results.tighten import TightenResult
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.meters import timed
from scripts.shared.tables import Line, print_table


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="+", help=CASES_HELP)
    parser.add_argument("--relaxation", nargs="+", default=["lrqc"])
    parser.add_argument("--neighbourhood", type=int, nargs="+", default=[0], help="0 is the whole network")
    parser.add_argument("--cutoff", choices=["local"])
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    print_table(_lines(parser.parse_args()))


def _lines(args: Namespace) -> Iterator[Line]:
    for (case, path), name, size in product(case_files(args.cases).items(), args.relaxation, args.neighbourhood):
        options = {"relaxation": name, "neighbourhood": size or None, "cutoff": args.cutoff, "workers": args.workers}
        result, cpu = timed(sbb_lrqc.tighten, sbb_lrqc.load(path), rounds=1, **options)
        before, after = result.rounds[0], result.rounds[-1]
        line = {
            "Case": case,
            "Relaxation": name,
            "Neighbourhood": str(size or "whole"),
            "Seconds": f"{result.seconds:.1f}",
            "CPU s": f"{cpu:.1f}",
            "Solves": str(after.solves),
            "V narrowed": f"{1 - after.mean_vm_range / before.mean_vm_range:.1%}",
            "Angles narrowed": f"{1 - after.mean_angle_range / before.mean_angle_range:.1%}",
        }
        yield line | (_compared(result, args.against / f"{case}-{name}.json") if args.against else {})


def _compared(result: TightenResult, path: Path) -> Line:
    other = sbb_lrqc.load_result(path)
    assert isinstance(other, TightenResult)
    gain = np.nan_to_num(_limits(result) - _limits(other))
    return {
        "Speed-up": f"{other.seconds / result.seconds:.1f}",
        "Looser by": f"{-gain.min():.1e}",
        "Tighter by": f"{gain.max():.1e}",
    }


def _limits(result: TightenResult) -> Floats:
    """Per unit and in radians, each signed so that a higher one is tighter."""
    assert result.bounds is not None
    bus, branch = result.bounds.bus, result.bounds.branch
    angles = np.radians(np.r_[column(branch, "angmin"), -column(branch, "angmax")])
    return np.r_[column(bus, "vmin"), -column(bus, "vmax"), angles]


if __name__ == "__main__":
    main()
