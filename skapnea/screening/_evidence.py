"""What one screening method makes of one night."""

from dataclasses import dataclass

from skapnea.core._events import Events
from skapnea.core._recording import BEATS
from skapnea.core._typing import FloatArray

# The roles that each method can read.
METHODS = {
    "breathing": ("airflow", "chest", "abdomen", "radar"),
    "rhythm": (BEATS, "ecg", "ppg"),
    "oximetry": ("spo2",),
}


@dataclass(frozen=True, eq=False)
class Evidence:
    """One method's findings. Arrays hold ``int(duration // 60)`` values, one a minute."""

    # A phrase for people, such as "heart rhythm (shipped model)".
    method: str
    # The roles that it read; "beats" stands for the recording's beat times.
    channels: tuple[str, ...]
    # Above 0.5 is apnea; NaN is unscored.
    probability: FloatArray
    # From 0 (useless) to 1.
    quality: FloatArray
    events: Events
    # Events for each scored hour; NaN if nothing was scored.
    ahi: float
    # Plain sentences on why this result may mislead.
    warnings: tuple[str, ...] = ()
