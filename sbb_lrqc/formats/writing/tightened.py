"""What a tightened case's limits rest on. The case keeps its own hash, so that any later change to it shows."""

from sbb_lrqc.formats.tables.case import Case
from sbb_lrqc.network.model import Network

FIELD = "opf_tightened"
AS_READ = ""  # in place of the hash: the case counts as unchanged when it is first read
CHANGED = (
    "The case has changed since its voltage and angle limits were tightened. They may now cut off its optimum or all "
    "its operating points, so make the change in the original case."
)
_COMMENT = "\n%% Voltage and angle bounds tightened by sbb-lrqc "
_HEADER_CHARACTERS = 2000


def basis(name: str, cutoff: str | None) -> str:
    """The assumption of a case that was tightened from the case `name`, against a cutoff that has its unit."""
    if cutoff is None:
        kept, rests = "its feasible points", "loads, branches and limits"
    else:
        kept, rests = f"its feasible points with an objective of at most {cutoff}", "loads, branches, limits and costs"
    return (
        f"The voltage and angle limits were tightened from those of {name}. They keep {kept}, but only for its {rests}."
    )


def checked(case: Case, network: Network) -> tuple[Case, list[str]]:
    """The case of `network`, with a hash if it awaits one, and the further assumption if it has changed."""
    stored = case.fields.get(FIELD)
    if stored is not None and not isinstance(stored, str):
        case.fail(f"{FIELD} must be the hash that `tighten` wrote", FIELD)
    if stored == AS_READ:
        return case.with_fields(**{FIELD: network.hash}), []
    changed = stored is not None and stored != network.hash
    return case, [CHANGED] if changed and CHANGED not in case.assumptions else []


def with_commented_tightening(case: Case, text: str) -> Case:
    """A file from an earlier release says only in its header's comment that it was tightened."""
    if FIELD in case.fields or _COMMENT not in text[:_HEADER_CHARACTERS]:
        return case
    sentence = (
        "The voltage and angle limits were tightened, as the file's header says. They hold only for the loads, "
        "branches and limits of that time, and for its costs if a cutoff was used."
    )
    return case.assuming(sentence).with_fields(**{FIELD: AS_READ})
