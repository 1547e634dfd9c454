"""Solves and verifies seeded random networks with couplers down to 1e-9 per unit, unlimited generators and DC lines.

    python -m scripts.checks.stiff 300

It prints each network that does not close with a certificate, and exits with 1 if there is one.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import sbb_lrqc
from scripts.shared.arguments import parser_for
from tests.cases import stiff_case


def outcome(seed: int, seconds: float, proof: Path) -> str:
    network = sbb_lrqc.load(stiff_case(seed))
    result = sbb_lrqc.solve(network, workers=1, time_limit=seconds, certificate=proof)
    checked = sbb_lrqc.verify(network, proof, gap=1.01e-4)
    if result.status in ("optimal", "infeasible") and checked.status == "verified":
        return "closed and exact" if checked.gap_met else "closed"
    shortest = abs(network.branches.impedance).min()
    print(f"seed {seed}, impedance {shortest:.0e}: {result.status}, gap {result.gap}, {checked.status}", flush=True)
    return "open"


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("networks", type=int)
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="S", help="for each (default: 10)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        counts = Counter(outcome(seed, args.time_limit, Path(folder, "run.proof")) for seed in range(args.networks))
    print(", ".join(f"{count} {name}" for name, count in counts.most_common()))
    return int(counts["open"] > 0)


if __name__ == "__main__":
    sys.exit(main())
