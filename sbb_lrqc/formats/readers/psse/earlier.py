"""Where earlier releases read a RAW file as another network, and so stored another hash for it."""

from collections.abc import Sequence

from sbb_lrqc.formats.readers.psse.branches import MAGNETISING
from sbb_lrqc.formats.readers.psse.substations import COUPLED, DEAD, SPLIT
from sbb_lrqc.network.violations import listed

# By the start of the assumption that the right reading leaves.
_FAULTS = {
    MAGNETISING: "placed magnetising admittance behind the tap",
    SPLIT: "did not split buses by their switches",
    COUPLED: "left out closed switches between buses",
    DEAD: "did not cut off what switches isolate",
}


def earlier_reading(assumptions: Sequence[str]) -> str:
    """Sentences to follow the refusal of a stored hash. Empty if the network was always read as it is now."""
    faults = [fault for start, fault in _FAULTS.items() if any(line.startswith(start) for line in assumptions)]
    if not faults:
        return ""
    return (
        f". If it is of this RAW file, it is from an earlier sbb-lrqc, which {listed(faults)}. "
        "Its bounds do not hold for the corrected network, so start afresh with a new file"
    )
