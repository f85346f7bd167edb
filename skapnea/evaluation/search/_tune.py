"""Optuna search as an ordinary estimator."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json
from optuna.storages import BaseStorage
from optuna.trial import TrialState
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import get_scorer, get_scorer_names

from skapnea.core._epochs import Epochs
from skapnea.core._errors import MissingChannelError, UnmeasuredWarning, unknown_choice
from skapnea.core._folds import Split, group_folds, learnable
from skapnea.core._typing import IntArray
from skapnea.core.plumbing._compat import Interval
from skapnea.core.plumbing._digest import combine
from skapnea.core.plumbing._progress import progress_bar
from skapnea.datasets._dataset import Dataset
from skapnea.evaluation._evaluate import check_dataset
from skapnea.evaluation._identity import model_digest, rows_digest
from skapnea.evaluation.search._study import Storage, opened_study, without_secrets
from skapnea.evaluation.search._trials import TrialRunner
from skapnea.model_selection._groups import fit_with_people
from skapnea.model_selection._subject_search import BestOfSearch
from skapnea.pipelines._registry import as_estimator, search_space

_COUNT = Interval(Integral, 1, None, closed="left")


class OptunaSearch(BestOfSearch):
    """Search a pipeline's parameters with Optuna, in folds by person, then refit the best.

    It is an ordinary estimator, so ``evaluate(OptunaSearch(...), data)`` scores it nested: each
    outer fold runs a search of its own, which never sees that fold's people.

    Parameters
    ----------
    estimator : estimator
        A pipeline that takes Epochs. Its own parameters are the first trial.
    space : dict of str to optuna.distributions.BaseDistribution
        What to search, keyed by paths for ``set_params``.
    n_trials : int, default=30
        Finished trials to reach, counting those already in the storage. Weak trials are pruned
        fold by fold, and repeated parameters take their earlier outcome.
    n_folds : int, default=5
        Folds by person; fewer if there are fewer people.
    scoring : str or callable, default="accuracy"
        What to maximise.
    storage : path, URL or optuna.storages.BaseStorage, default=None
        Where to keep the study: an SQLite file, a ``.journal`` file or a database. It can then be
        resumed, and shared by several processes. The study's name is a digest of the training rows,
        the estimator, the space and the scoring, so one search never reads another's trials.
    batch_size : int, default=4
        Trials proposed and run together, and so the most workers in use.
    n_jobs : int, default=None
        Processes to use; -1 uses all cores. The result does not depend on it.
    random_state : int, default=0
        Seeds the proposals.
    progress : bool, default=False
        Whether to report progress on standard error.

    Attributes
    ----------
    best_params_ : dict
        The best trial's parameters.
    best_score_ : float
        Its mean score over the folds. Having been chosen by it, the winner's is optimistic.
    best_estimator_ : estimator
        The estimator with those parameters, fitted on all rows.
    study_name_ : str
        The study's name in the storage, for ``optuna.load_study``.
    trials_ : DataFrame
        The study's trials.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BestOfSearch._parameter_constraints,
        "space": [Mapping],
        "n_trials": [_COUNT],
        "storage": [str, os.PathLike, BaseStorage, None],
        "batch_size": [_COUNT],
        "n_jobs": [Integral, None],
        "random_state": [Interval(Integral, 0, None, closed="left")],
        "progress": ["boolean"],
    }

    def __init__(
        self,
        estimator: BaseEstimator,
        space: Mapping[str, BaseDistribution],
        n_trials: int = 30,
        *,
        n_folds: int = 5,
        scoring: str | Callable[..., float] = "accuracy",
        storage: Storage = None,
        batch_size: int = 4,
        n_jobs: int | None = None,
        random_state: int = 0,
        progress: bool = False,
    ) -> None:
        self.estimator = estimator
        self.space = space
        self.n_trials = n_trials
        self.n_folds = n_folds
        self.scoring = scoring
        self.storage = storage
        self.batch_size = batch_size
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: Epochs, y: IntArray | None) -> None:
        labels, space = np.asarray(y), dict(self.space)
        start = self._starting_parameters()
        if isinstance(self.scoring, str) and self.scoring not in get_scorer_names():
            raise unknown_choice("scoring", self.scoring, get_scorer_names())
        folds = learnable(group_folds(X.subjects, self.n_folds), labels)
        score = partial(_score_fold, self.estimator, get_scorer(self.scoring), X, labels, folds)
        self.study_name_ = self._study_name(X, labels)
        with (
            opened_study(self.storage, self.study_name_) as study,
            progress_bar("Trials", self.n_trials, self.progress) as advance,
        ):
            if not study.get_trials(deepcopy=False):
                study.enqueue_trial(start)
            settings = (len(folds), self.batch_size, self.n_jobs, self.random_state)
            TrialRunner(study, space, score, *settings).run(self.n_trials, advance)
            if not study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
                errors = (t.user_attrs["error"] for t in study.trials if "error" in t.user_attrs)
                raise ValueError(f"Every trial failed; mend the first cause: {next(errors)}")
            best = study.best_trial
            self.best_score_, self.trials_ = best.value, study.trials_dataframe()
        self._refit(X, y, best.params)

    def _fitted(self, model: BaseEstimator, X: Epochs, y: IntArray | None) -> BaseEstimator:
        return fit_with_people(model, X, np.asarray(y))

    def _drop_private_details(self) -> None:
        """Forget the password, and the names of machines and nights; `save_model` calls this."""
        self.storage = without_secrets(self.storage)
        if hasattr(self, "trials_"):
            named = ["user_attrs_owner", "user_attrs_error"]
            self.trials_ = self.trials_.drop(columns=named, errors="ignore")

    def _starting_parameters(self) -> dict[str, Any]:
        """Check the space, and return the estimator's own values where they lie in it."""
        own = self.estimator.get_params(deep=True)
        if not self.space:
            raise ValueError("The space is empty; give at least one parameter to search.")
        for name, values in self.space.items():
            if name not in own:
                raise unknown_choice("parameter", name, own)
            if not isinstance(values, BaseDistribution):
                raise TypeError(
                    f"The space gives {values!r} for {name}; use one of optuna.distributions."
                )
        return {name: own[name] for name, values in self.space.items() if _holds(values, own[name])}

    def _study_name(self, X: Epochs, y: IntArray) -> str:
        space = {name: distribution_to_json(values) for name, values in self.space.items()}
        question = model_digest([self.estimator, space, self.scoring, self.n_folds], False)
        return f"skapnea-{combine(question, rows_digest(X, y))[:16]}"


def _holds(values: BaseDistribution, value: Any) -> bool:
    if isinstance(values, CategoricalDistribution):
        return value in values.choices
    return isinstance(value, Real) and values._contains(float(value))


def _score_fold(
    estimator: BaseEstimator,
    scorer: Callable[..., float],
    X: Epochs,
    y: IntArray,
    folds: list[Split],
    job: tuple[dict[str, Any], int],
) -> float | str:
    parameters, fold = job
    train, test = folds[fold]
    try:
        with warnings.catch_warnings():
            # The final fit warns of the same gaps, once.
            warnings.simplefilter("ignore", UnmeasuredWarning)
            model = fit_with_people(clone(estimator).set_params(**parameters), X[train], y[train])
            score = float(scorer(model, X[test], y[test]))
    except MissingChannelError:
        raise
    except (ValueError, ArithmeticError) as error:
        return f"{type(error).__name__}: {error}"
    return score if math.isfinite(score) else f"The score of fold {fold} is {score}."


def tune(
    pipeline: BaseEstimator | str,
    data: Dataset,
    n_trials: int = 30,
    *,
    space: Mapping[str, BaseDistribution] | None = None,
    **settings: Any,
) -> OptunaSearch:
    """Search a pipeline's parameters on the learning set. The test set is never read.

    Parameters
    ----------
    pipeline : estimator or str
        A classifier that takes Epochs, or a named pipeline.
    data : Dataset
        The labelled nights.
    n_trials : int, default=30
        Finished trials to reach.
    space : dict of str to optuna.distributions.BaseDistribution, default=None
        What to search. A named pipeline has its own.
    **settings : dict
        Passed to :class:`OptunaSearch`, such as ``storage``, ``scoring`` and ``n_jobs``.

    Returns
    -------
    OptunaSearch
        Fitted. Pass it to :func:`evaluate` for a nested score.
    """
    model = as_estimator(pipeline)
    if space is None:
        if not isinstance(pipeline, str):
            raise ValueError(
                "Your own pipeline has no search space; pass space={'step__name': distribution}."
            )
        space = search_space(pipeline)
    learning = check_dataset(data).subset("learning")
    return OptunaSearch(model, space, n_trials, **settings).fit(learning.X, learning.y)
