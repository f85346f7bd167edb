"""``skapnea tune``."""

import argparse
import warnings
from typing import Any

from skapnea.cli._data import data_source
from skapnea.cli._workers import workers
from skapnea.core._errors import UnmeasuredWarning
from skapnea.core.plumbing._files import document, dumps, versions
from skapnea.datasets._open import open_data
from skapnea.evaluation._evaluate import evaluate
from skapnea.evaluation.search._tune import tune
from skapnea.pipelines._registry import recipe

_FORMAT_VERSION = 1


def run(arguments: argparse.Namespace) -> int:
    """Search, and print the best parameters."""
    recipe(arguments.pipeline)
    for flag in ("trials", "batch"):
        if getattr(arguments, flag) < 1:
            raise ValueError(f"--{flag} is {getattr(arguments, flag)}; give 1 or more.")
    data = open_data(data_source(arguments))
    warnings.simplefilter("ignore", UnmeasuredWarning)
    with workers(arguments) as n_jobs:
        search = tune(
            arguments.pipeline,
            data,
            arguments.trials,
            storage=arguments.storage,
            scoring=arguments.scoring,
            batch_size=arguments.batch,
            n_jobs=n_jobs,
            random_state=arguments.seed,
            progress=True,
        )
        nested = evaluate(search, data, random_state=arguments.seed) if arguments.nested else None
    result: dict[str, Any] = {
        "pipeline": arguments.pipeline,
        "data": data.name,
        "simulated": data.simulated,
        "scoring": arguments.scoring,
        "best_score": search.best_score_,
        "best_params": search.best_params_,
        "trials": search.trials_["state"].str.lower().value_counts().to_dict(),
        "study_name": search.study_name_,
        "nested": nested and nested.scores.to_dict("index"),
        "seed": arguments.seed,
        "versions": versions(),
    }
    if arguments.json:
        print(dumps(document("search", _FORMAT_VERSION, result)), end="")
    else:
        _print(result)
        print(nested or "The search chose by this score, so it is optimistic; add --nested.")
    return 0


def _print(result: dict[str, Any]) -> None:
    trials = ", ".join(f"{count} {state}" for state, count in result["trials"].items())
    print(f"{'SIMULATED: ' * result['simulated']}{result['pipeline']} on {result['data']}")
    print(f"Study {result['study_name']}: {trials}\n")
    print(f"skapnea.pipelines.make({result['pipeline']!r}).set_params(")
    for name, value in result["best_params"].items():
        print(f"    {name}={value!r},")
    print(f")\n\nBest {result['scoring']} in folds by person: {result['best_score']:.4f}")
