"""What a study's names for its scenarios say about them."""

import re

_SCALED = re.compile(r"(load x[\d.e+-]+)(?:, (.*))?", re.DOTALL)


def split_name(scenario: str) -> tuple[str, str]:
    """The load factor's part, and the rest: "load x1.1, branch 3 (2-3) out" has both, and "" has neither."""
    scaled = _SCALED.fullmatch(scenario)
    return (scaled[1], scaled[2] or "") if scaled else ("", scenario)


def outage_name(element: str | None, row: int, source: int, target: int) -> str:
    """Tables store it, so its wording must never change."""
    return f"{element or f'branch {row}'} ({source}-{target}) out"
