"""Running a study's trials in rounds, fold by fold.

This process asks for a round of trials and alone talks to the study; workers only score one set of
parameters on one fold. So the outcome does not depend on the number of workers or their speed.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, Trial, TrialState

from skapnea.core.plumbing._parallel import parallel_map
from skapnea.core.plumbing._progress import progress_bar
from skapnea.evaluation.search._study import is_watched, requeue, requeue_orphans, this_process

_POLL_SECONDS = 0.2
# No trial is pruned until this many are complete: one round of the default size.
_UNPRUNED = 4


def is_finished(trial: FrozenTrial) -> bool:
    """Whether a trial has its outcome. One that was interrupted has not."""
    return trial.state in (TrialState.COMPLETE, TrialState.PRUNED) or (
        trial.state == TrialState.FAIL and "error" in trial.user_attrs
    )


def _is_under_way(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.RUNNING and is_watched(trial)


@dataclass(frozen=True)
class TrialRunner:
    """Brings a study to a number of finished trials."""

    study: optuna.Study
    space: dict[str, BaseDistribution]
    # From (parameters, fold number) to a score, or to the text of an error.
    score: Callable[[tuple[dict[str, Any], int]], float | str]
    n_folds: int
    batch_size: int
    n_jobs: int | None
    seed: int

    def run(self, n_trials: int, progress: bool) -> None:
        """Run rounds until `n_trials` are finished, counting those of other processes."""
        found = sum(map(is_finished, self.study.get_trials(deepcopy=False)))
        with progress_bar("Trials", n_trials, progress, min(found, n_trials)) as advance:
            self._run(n_trials, found, advance)

    def _run(self, n_trials: int, reported: int, advance: Callable[[str, int], None]) -> None:
        while True:
            requeue_orphans(self.study)
            trials = self.study.get_trials(deepcopy=False)
            finished = [trial for trial in trials if is_finished(trial)]
            values = [t.values[0] for t in finished if t.state == TrialState.COMPLETE]
            if new := len(finished[reported:n_trials]):
                advance(f"best {max(values):.4f}" if values else "", new)
            reported = len(finished)
            if reported >= n_trials:
                return
            room = n_trials - reported - sum(map(_is_under_way, trials))
            if room > 0:
                self._run_round(min(room, self.batch_size))
            else:
                time.sleep(_POLL_SECONDS)

    def _run_round(self, size: int) -> None:
        trials: list[Trial] = []
        try:
            for _ in range(size):
                trials.append(self.study.ask())
                self._suggest(trials[-1])
            repeats = [trial for trial in trials if self._original(trial)]
            self._score([trial for trial in trials if trial not in repeats])
            # Repeats wait until our own trials are done, so two processes never wait on each other.
            for trial in repeats:
                self._copy_outcome(trial)
        except BaseException:
            for trial in trials:
                requeue(self.study, trial.number, trial.params)
            raise

    def _suggest(self, trial: Trial) -> None:
        trial.set_user_attr("owner", this_process())
        # A seed for each trial keeps a resumed or second process from replaying the same draws.
        seed = int(np.random.SeedSequence([self.seed, trial.number]).generate_state(1)[0])
        self.study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=8)
        for name, values in self.space.items():
            _suggest_one(trial, name, values)

    def _earlier(self, trial: Trial) -> list[FrozenTrial]:
        parameters = trial.params
        others = self.study.get_trials(deepcopy=False)
        return [t for t in others if t.number < trial.number and t.params == parameters]

    def _original(self, trial: Trial) -> FrozenTrial | None:
        return next((t for t in self._earlier(trial) if is_finished(t) or _is_under_way(t)), None)

    def _copy_outcome(self, trial: Trial) -> None:
        while (original := self._original(trial)) and not is_finished(original):
            time.sleep(_POLL_SECONDS)
            requeue_orphans(self.study)
        if original is None:
            self._score([trial])
            return
        trial.set_user_attr("repeats", original.number)
        if "error" in original.user_attrs:
            trial.set_user_attr("error", original.user_attrs["error"])
        value = original.value if original.state == TrialState.COMPLETE else None
        self.study.tell(trial, value, state=original.state)

    def _score(self, trials: list[Trial]) -> None:
        # An interrupted trial's folds are not scored again.
        scores: dict[int, list[float]] = {
            trial.number: list(
                max(
                    (t.user_attrs.get("folds", []) for t in self._earlier(trial)),
                    key=len,
                    default=[],
                )
            )
            for trial in trials
        }
        for fold in range(self.n_folds):
            due = [trial for trial in trials if len(scores[trial.number]) <= fold]
            outcomes = parallel_map(self.score, [(t.params, fold) for t in due], self.n_jobs)
            for trial, outcome in zip(due, outcomes, strict=True):
                if isinstance(outcome, str):
                    trial.set_user_attr("error", outcome)
                    self.study.tell(trial, state=TrialState.FAIL)
                else:
                    scores[trial.number].append(outcome)
                    trial.set_user_attr("folds", list(scores[trial.number]))
            alive = [trial for trial in trials if len(scores[trial.number]) > fold]
            trials = [t for t in alive if self._goes_on(t, scores[t.number], fold)]

    def _goes_on(self, trial: Trial, scores: list[float], fold: int) -> bool:
        so_far = float(np.mean(scores[: fold + 1]))
        trial.report(so_far, fold)
        if fold + 1 == self.n_folds:
            trial.set_user_attr("folds", scores)
            self.study.tell(trial, so_far)
        elif so_far < self._median_after(fold):
            self.study.tell(trial, state=TrialState.PRUNED)
        else:
            return True
        return False

    def _median_after(self, fold: int) -> float:
        # Optuna's MedianPruner judges a trial by its best report, so one easy fold would save it.
        complete = self.study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        means = [t.intermediate_values[fold] for t in complete if fold in t.intermediate_values]
        return float(np.median(means)) if means and len(complete) >= _UNPRUNED else -np.inf


def _suggest_one(trial: Trial, name: str, values: Any) -> None:
    if isinstance(values, CategoricalDistribution):
        trial.suggest_categorical(name, values.choices)
    elif isinstance(values, IntDistribution):
        trial.suggest_int(name, values.low, values.high, step=values.step, log=values.log)
    else:
        trial.suggest_float(name, values.low, values.high, step=values.step, log=values.log)
