"""The `statistics` parameter of steps that summarise one value a second."""

from collections.abc import Sequence

from skapnea.core._errors import unknown_choice
from skapnea.core._windows import _STATISTICS


def check_statistics(statistics: Sequence[str]) -> None:
    """Raise unless these are distinct names that `Windows.summarise` knows."""
    for name in statistics:
        if name not in _STATISTICS:
            raise unknown_choice("statistic", name, _STATISTICS)
    if not statistics or len(set(statistics)) < len(statistics):
        raise ValueError(f"statistics is {statistics!r}; name at least one, and each only once.")
