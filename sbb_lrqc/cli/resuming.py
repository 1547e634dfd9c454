"""What to tell a user whose run was interrupted."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sbb_lrqc.formats.tables.case import one_line


def how_to_resume(command: str, given: Mapping[str, Any]) -> str:
    """For `solve`, `tighten` and `study`, which are the commands that end with the status "interrupted"."""
    option, example = ("output", "FILE.csv") if command == "study" else ("checkpoint", "FILE")
    if option not in given:
        return f"This run cannot be resumed. Next time, add --{option} {example}, which saves it as it goes."
    if not Path(given[option]).is_file():
        return f"Nothing was saved in {one_line(given[option])}, so the same command starts afresh."
    flag = "" if command == "study" or given.get("resume") else " with --resume"
    return f"To resume from {one_line(given[option])}, run the same command again{flag}."
