"""The range that holds the reference index of 90% of new nights.

An index is a rate of events, whose error grows with it, so errors are taken between square roots.
``python -m benchmarks.interval build`` measures the margins, and docs/verdict.md describes them.
"""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skapnea.core._events import SEVERITY_FROM
from skapnea.core.plumbing._files import load_document

MARGINS_FILE, MARGINS_VERSION = Path(__file__).with_name("margins.json"), 1
# All that can be said of an index whose errors nobody has measured.
UNMEASURED = (0.0, math.inf)
# The margins come from nights of about this length.
WHOLE_NIGHT_HOURS = 7.0
# A sleeper may lie awake for a night's first hours, and the margins alone then call moderate apnea
# unlikely for one patient in nine. From this many hours on, that is rare.
_HOURS_TO_RULE_OUT = 3.0


@functools.cache
def shipped_margins() -> dict[str, Any]:
    """Return the margins inside the package."""
    return load_document(MARGINS_FILE, "margins", MARGINS_VERSION)


def index_interval(
    ahi: float,
    shares: Mapping[str, float],
    hours: float,
    hours_in_bed: float,
    coarse: bool = False,
    margins: Mapping[str, Any] | None = None,
) -> tuple[float, float]:
    """Put a range around an estimated index.

    Parameters
    ----------
    ahi : float
        The estimate, in events an hour.
    shares : mapping of str to float
        The share of the scored time that each method decided.
    hours : float
        The time that was truly recorded in the scored minutes.
    hours_in_bed : float
        The time that the index stands for.
    coarse : bool, default=False
        Whether SpO2 was read less often than its model is scored for.
    margins : mapping, default=None
        Other margins than the shipped ones.
    """
    margins = margins or shipped_margins()
    unseen = max(hours_in_bed, WHOLE_NIGHT_HOURS) / hours - 1
    # The errors of the model, of seeing part of a night and of sparse readings are independent.
    extra = margins["partial"] ** 2 * unseen + coarse * margins["coarse"] ** 2
    below, above = (
        math.sqrt(sum(share * margins[name][side] for name, share in shares.items()) ** 2 + extra)
        for side in (0, 1)
    )
    least = SEVERITY_FROM["moderate"] if hours < _HOURS_TO_RULE_OUT else 0.0
    return max(0.0, math.sqrt(ahi) - below) ** 2, float(max((math.sqrt(ahi) + above) ** 2, least))


def finding_of(low: float, high: float) -> str:
    """Say what a range shows: "likely", "unlikely" or "inconclusive"."""
    if low >= SEVERITY_FROM["mild"]:
        return "likely"
    return "unlikely" if high < SEVERITY_FROM["moderate"] else "inconclusive"
