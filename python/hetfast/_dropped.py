"""What a summary says of the rows that a fit left out."""

from collections.abc import Mapping

_REASONS = {
    "missing": "for a missing value",
    "zero weight": "for a weight of zero",
    "singleton": "for being alone in an absorbed level",
}


def dropped_notes(dropped: Mapping[str, int]) -> list[str]:
    """A note for each cause, which begins with the count."""
    return [
        f"{count:,} {'row was' if count == 1 else 'rows were'} left out {_REASONS[cause]}."
        for cause in _REASONS
        if (count := dropped.get(cause))
    ]
