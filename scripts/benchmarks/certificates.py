"""What a certificate costs to record and to check, in CPU seconds on one worker.

    python -m scripts.benchmarks.certificates small case118_ieee__sad --time-limit 60

"Exact" is how far the proven upper bound lies above the cost of the point that was found, as a fraction of that cost.
Exits 1 if a certificate is rejected, or proves less than its run claimed.
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sbb_lrqc
from sbb_lrqc.results.text import gap_text
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.meters import timed
from scripts.shared.tables import Line, print_table


def measure(files: dict[str, Path], options: dict[str, Any], proof: Path, failed: list[str]) -> Iterator[Line]:
    sbb_lrqc.solve("plain", workers=1, certificate=proof)  # so that no case pays for the imports
    for name, path in files.items():
        network = sbb_lrqc.load(path)
        plain, without = timed(sbb_lrqc.solve, network, workers=1, **options)
        result, recording = timed(sbb_lrqc.solve, network, workers=1, certificate=proof, **options)
        checked, checking = timed(sbb_lrqc.verify, network, proof)
        claimed, proven = (-math.inf if each.lower_bound is None else each.lower_bound for each in (result, checked))
        if checked.status != "verified" or proven < claimed - 1e-9 * abs(claimed):
            failed.append(name)
        yield {
            "Case": name,
            "Gap": gap_text(plain.gap),
            "Checked gap": gap_text(checked.gap),
            "Exact": _raised(result.upper_bound, checked.upper_bound) if checked.exact else "no",
            "Solve": f"{without:.2f}",
            "Solve and record": f"{recording:.2f}",
            "Check": f"{checking:.2f}",
            "MB": f"{proof.stat().st_size / 1e6:.2f}",
        }


def _raised(cost: float, bound: float) -> str:
    return f"{(bound - cost) / (abs(cost) or 1.0):+.0e}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="+", help=CASES_HELP)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--gap", type=float, default=1e-4)
    args, failed = parser.parse_args(), list[str]()
    options = {"time_limit": args.time_limit, "gap": args.gap}
    with tempfile.TemporaryDirectory() as folder:
        print_table(measure(case_files(args.cases), options, Path(folder) / "run.proof", failed))
    if failed:
        sys.exit(f"not verified: {', '.join(failed)}")


if __name__ == "__main__":
    main()
