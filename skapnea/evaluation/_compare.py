"""Whether two models really differ."""

from typing import NamedTuple

import numpy as np

from skapnea.evaluation._result import Evaluation
from skapnea.evaluation._scores import resampled_people, with_interval

_EXACT_UP_TO_PEOPLE = 14
_N_FLIPS = 9999


class Comparison(NamedTuple):
    """The paired difference in accuracy between two evaluations.

    Attributes
    ----------
    difference : float
        The first one's accuracy minus the second's.
    low : float
        The lower end of its 95% interval, from resampling people.
    high : float
        The upper end.
    p_value : float
        Two-sided, from swapping the two models within people.

    See Also
    --------
    compare : Makes one.

    Examples
    --------
    >>> from skapnea.datasets import simulate_nights
    >>> from skapnea.evaluation import compare, evaluate
    >>> result = evaluate("majority", simulate_nights(8, 600, channels=()))
    >>> compare(result, result)
    Comparison(difference=0.0, low=0.0, high=0.0, p_value=1.0)
    """

    difference: float
    low: float
    high: float
    p_value: float


def compare(first: Evaluation, second: Evaluation, *, random_state: int = 0) -> Comparison:
    """Test whether two models differ in accuracy, with people as the unit.

    One person's minutes are far from independent, so a test over minutes, such as McNemar's, would
    call almost any difference significant.

    Parameters
    ----------
    first : Evaluation
        One model's result.
    second : Evaluation
        The other's, on the same minutes.
    random_state : int, default=0
        Seeds the resampling. With up to 14 people the test is exact.

    Returns
    -------
    Comparison
        The difference, its interval and the p-value.
    """
    a, b = first.predictions, second.predictions
    same = ["record", "start", "label"]
    if first.unit != second.unit:
        raise ValueError("One scored minutes and the other whole nights; give both the same unit.")
    if len(a) != len(b) or not all(np.array_equal(a[name], b[name]) for name in same):
        raise ValueError(
            f"These scored different {first.unit}s; use the same data and protocol for both."
        )
    gain = (a["predicted"] == a["label"]).astype(int) - (b["predicted"] == b["label"]).astype(int)
    people = gain.groupby(a["subject"])
    gains, minutes = people.sum().to_numpy(), people.size().to_numpy()
    n_people = len(gains)
    draws = resampled_people(n_people, random_state)
    if n_people <= _EXACT_UP_TO_PEOPLE:
        swapped = (np.arange(2**n_people)[:, None] >> np.arange(n_people)) & 1
    else:
        swapped = np.random.default_rng(random_state).integers(2, size=(1 + _N_FLIPS, n_people))
        swapped[0] = 0
    p_value = np.mean(np.abs((1 - 2 * swapped) @ gains) >= abs(gains.sum()))
    return Comparison(*with_interval(draws @ gains / (draws @ minutes), n_people), float(p_value))
