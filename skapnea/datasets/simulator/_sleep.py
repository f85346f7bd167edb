"""The physiology of a simulated night: its events, breathing and heartbeats."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, oaconvolve

from skapnea.core._events import Events
from skapnea.core._typing import BoolArray, FloatArray

# The rate of the slow quantities, in hertz. Waveforms interpolate them.
RATE = 2.0
MAX_AHI = 120.0
_SHORTEST_EVENT, _SHORTEST_RECOVERY = 11.0, 12.0
_KINDS = ("obstructive", "hypopnea", "central", "mixed")
_SLEEP_CYCLE = 5400.0


@dataclass(frozen=True)
class NightPlan:
    """Everything that decides a night. It is all that a lazy channel has to carry."""

    seed: int
    person: int
    night: int
    duration: float
    ahi: float
    dropouts_per_hour: float

    def chance(self, topic: str) -> np.random.Generator:
        """Return this night's random stream for a topic, which no other topic disturbs."""
        return np.random.default_rng([self.seed, 0, self.night, *topic.encode()])

    def traits(self, topic: str) -> np.random.Generator:
        """Return a random stream that is the same in all of this person's nights."""
        return np.random.default_rng([self.seed, 1, self.person, *topic.encode()])

    def dropouts(self, sensor: str) -> Events:
        """Return the stretches in which a sensor gives nothing."""
        rng = self.chance(f"{sensor} dropouts")
        count = rng.poisson(self.dropouts_per_hour * self.duration / 3600)
        return Events(rng.uniform(0, self.duration, count), rng.uniform(4, 20, count), "dropout")


@dataclass(frozen=True, eq=False)
class Physiology:
    """One night's hidden state. Series are at `RATE`, and amplitudes are 1 in quiet sleep."""

    times: FloatArray
    events: Events
    phase: FloatArray  # of breathing, in radians
    flow: FloatArray
    effort: FloatArray
    paradox: FloatArray  # how far the chest lags the abdomen, in radians
    arousal: FloatArray
    movement: FloatArray
    beats: FloatArray
    ectopic: BoolArray


def wander(rng: np.random.Generator, length: int, seconds: float, fs: float = RATE) -> FloatArray:
    """Draw noise of unit variance that forgets its past in about `seconds`."""
    keep = np.exp(-1 / (seconds * fs))
    start = [keep * rng.standard_normal()]
    shocks = rng.standard_normal(length)
    return np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks, zi=start)[0])


def lagged(values: FloatArray, seconds: float) -> FloatArray:
    """Pass a series at `RATE` through a first-order lag."""
    keep = np.exp(-1 / (seconds * RATE))
    return np.asarray(lfilter([1 - keep], [1, -keep], values, zi=[keep * values[0]])[0])


@functools.lru_cache(maxsize=2)
def physiology(plan: NightPlan) -> Physiology:
    """Simulate the night that a plan describes."""
    times = np.arange(int(plan.duration * RATE) + 2, dtype=np.float64) / RATE
    events, rem = _events(plan), _rem(plan, times)
    arousal, movement = _arousals(plan, times, events)
    flow, effort, paradox, asphyxia = _airway(plan, times, events)

    rng = plan.chance("breathing")
    unrest = 1 + 1.2 * rem
    depth = np.exp(0.07 * unrest * wander(rng, len(times), 8) + 0.4 * arousal)
    resting_rate = plan.traits("breathing").uniform(0.2, 0.3)
    drift = 0.05 * wander(rng, len(times), 900) + 0.05 * unrest * wander(rng, len(times), 6)
    phase = 2 * np.pi * np.cumsum(resting_rate * np.exp(drift + 0.08 * arousal)) / RATE
    flow, effort = flow * depth, effort * depth

    swing = (0.6 * flow + 0.4 * effort) * np.sin(phase)
    beats, ectopic = _beats(plan, times, rem, swing, asphyxia, arousal)
    return Physiology(
        times, events, phase, flow, effort, paradox, arousal, movement, beats, ectopic
    )


def _events(plan: NightPlan) -> Events:
    """Place the events in trains of a steady period, as unstable breathing produces them."""
    count = round(plan.ahi * plan.duration / 3600)
    if not count:
        return Events()
    rng, person = plan.chance("events"), plan.traits("events")
    shortest = _SHORTEST_EVENT + _SHORTEST_RECOVERY
    spare = (person.uniform(45, 70) - shortest) * rng.lognormal(0, 0.25, count)
    spare *= min(1.0, (0.95 * plan.duration - count * shortest) / spare.sum())
    closed = np.clip(rng.normal(person.uniform(0.35, 0.6), 0.1, count), 0.05, 0.8)
    cycles = shortest + spare

    opens_train = rng.random(count + 1) < 1 / (3 + plan.ahi / 2)
    opens_train[[0, -1]] = True
    pauses = opens_train * rng.exponential(size=count + 1)
    pauses *= (plan.duration - cycles.sum()) / pauses.sum()
    onsets = np.cumsum(pauses[:-1]) + np.cumsum(cycles) - cycles
    kinds = rng.choice(_KINDS, count, p=person.dirichlet([10, 6, 2, 2]))
    return Events(onsets, _SHORTEST_EVENT + closed * spare, kinds)


def _rem(plan: NightPlan, times: FloatArray) -> FloatArray:
    """Return 1 in REM-like stretches, which close each sleep cycle, and 0 elsewhere."""
    rng = plan.chance("stages")
    position = (times / (_SLEEP_CYCLE * rng.uniform(0.85, 1.15)) + rng.uniform(0, 0.3)) % 1
    return lagged((position > rng.uniform(0.72, 0.85)).astype(np.float64), 60)


def _arousals(plan: NightPlan, times: FloatArray, events: Events) -> tuple[FloatArray, FloatArray]:
    """Return the surges that end most events or come by themselves, and body movements."""
    rng, person = plan.chance("arousals"), plan.traits("arousals")
    count = rng.poisson(person.uniform(4, 14) * plan.duration / 3600)
    alone = rng.uniform(0, plan.duration, count)
    alone = alone[events.overlap(alone - 5, 25.0) == 0]
    after_event = rng.lognormal(0, 0.3, len(events)) * np.where(events.kind == "hypopnea", 0.7, 1)
    after_event[rng.random(len(events)) < 0.08] *= 0.2

    def bursts(onsets: FloatArray, sizes: FloatArray, peak: float) -> FloatArray:
        age = np.arange(int(8 * peak * RATE)) / (RATE * peak)
        impulses = np.bincount((onsets * RATE).astype(np.intp), sizes, len(times))
        shape = (age * np.exp(1 - age)) ** 2
        return np.asarray(np.maximum(oaconvolve(impulses.astype(float), shape)[: len(times)], 0))

    sizes = np.concatenate([after_event, rng.lognormal(-0.3, 0.4, len(alone))])
    arousal = bursts(np.concatenate([events.end - 1, alone]), sizes, person.uniform(5, 8))
    moves = alone[rng.random(len(alone)) < 0.3]
    return np.minimum(arousal, 2.0), bursts(moves, np.ones(len(moves)), 3.0)


def _airway(
    plan: NightPlan, times: FloatArray, events: Events
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Return flow, effort, paradox, and how far each event has run, from 0 to 1."""
    rng = plan.chance("airway")
    flow, effort = np.ones(len(times)), np.ones(len(times))
    paradox, progress = np.zeros(len(times)), np.zeros(len(times))
    if len(events):
        latest = np.maximum(np.searchsorted(events.onset, times, side="right") - 1, 0)
        inside = (times >= events.onset[latest]) & (times < events.end[latest])
        event = latest[inside]
        run = (times[inside] - events.onset[event]) / events.duration[event]

        def each(low: float, high: float) -> FloatArray:
            return rng.uniform(low, high, len(events))[event]

        partial = (events.kind == "hypopnea")[event]
        still = (events.kind == "central")[event]
        still |= (events.kind == "mixed")[event] & (run < each(0.4, 0.6))
        flow[inside] = np.where(partial, each(0.25, 0.55), each(0.01, 0.08))
        straining = np.where(partial, each(0.55, 0.8), each(0.35, 0.6) + 0.35 * run)
        effort[inside] = np.where(still, each(0.01, 0.06), straining)
        paradox[inside] = np.where(partial, each(0.1, 0.9), each(1.6, 3.0))
        progress[inside] = run * np.where(partial, 0.6, 1.0)
    return lagged(flow, 0.5), lagged(effort, 0.5), lagged(paradox, 1.0), lagged(progress, 2.0)


def _beats(
    plan: NightPlan,
    times: FloatArray,
    rem: FloatArray,
    swing: FloatArray,
    asphyxia: FloatArray,
    arousal: FloatArray,
) -> tuple[FloatArray, BoolArray]:
    """Fire a beat whenever the integral of the heart rate passes a whole number."""
    rng, person = plan.chance("heart"), plan.traits("heart")
    resting = person.uniform(0.8, 1.1) * rng.uniform(0.96, 1.04)
    variability, response = person.lognormal(0, 0.25), np.clip(person.lognormal(0, 0.35), 0.4, 1.7)
    sinus_arrhythmia = 0.028 * person.lognormal(0, 0.45)
    # Equal variance at time scales a constant factor apart makes a 1/f spectrum.
    fast = sum(wander(rng, len(times), seconds) for seconds in (3, 15, 75))
    slow = wander(rng, len(times), 400) + 1.5 * wander(rng, len(times), 3000)
    change = (
        variability * (0.011 * (1 + 1.2 * rem) * fast + 0.02 * slow)
        - 0.05 * rem
        - sinus_arrhythmia * (1 - 0.4 * rem) * swing
        + response * (0.09 * asphyxia - 0.16 * arousal)
    )
    count = np.cumsum(1 / np.clip(resting * np.exp(change), 0.42, 1.8)) / RATE
    beats = np.interp(np.arange(np.ceil(count[0]), count[-1]), count, times)
    beats = beats[beats < plan.duration]

    # A premature beat leaves the sinus node alone, so a compensating pause follows it.
    ectopic = rng.random(len(beats)) < min(0.01, 0.001 * person.lognormal(0, 1))
    ectopic[0] = False
    ectopic[1:] &= ~ectopic[:-1]
    early = np.flatnonzero(ectopic)
    beats[early] -= rng.uniform(0.25, 0.35, len(early)) * (beats[early] - beats[early - 1])
    return beats, ectopic
