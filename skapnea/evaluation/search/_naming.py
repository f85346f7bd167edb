"""Naming a study after all that its scores depend on, and saying why an old one is not resumed."""

import inspect
import re
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import optuna
from optuna.storages import BaseStorage
from sklearn.base import BaseEstimator, clone

from skapnea.core.plumbing._digest import NoKeyError, code_digest, combine, known_name, value_digest
from skapnea.core.plumbing._files import versions
from skapnea.evaluation._identity import model_key

# The first release names its studies so, and does not note what code they ran.
_WITHOUT_CODE = re.compile(r"skapnea-[0-9a-f]{16}")
_ADVICE = "If that is the same in every run, vouch for it with study_name='NAME' or --study NAME"


class StudyName(NamedTuple):
    """What a study is stored under."""

    # Searches of the same parameters on the same rows share this start of the name.
    topic: str
    full: str
    code: str
    # If no later search can find this name, a clause that says why.
    obstacle: str = ""

    def attributes(self) -> dict[str, Any]:
        """Return what a study notes of its origin."""
        return {"skapnea_code": self.code, "skapnea_versions": versions()}

    def why_new(self, storage: BaseStorage) -> str | None:
        """Say why this search starts from nothing, where a user could expect otherwise."""
        if self.obstacle:
            return (
                f"This search resumes no study, and cannot be resumed or shared: {self.obstacle}."
            )
        names = [name for name in optuna.get_all_study_names(storage) if name != self.full]
        for name in (name for name in reversed(names) if name.startswith(self.topic)):
            noted = optuna.load_study(study_name=name, storage=storage).user_attrs
            if noted.get("skapnea_code", self.code) != self.code:
                now, then = versions(), noted.get("skapnea_versions", {})
                moved = [
                    f"{k} was {v}, and is {now.get(k)}" for k, v in then.items() if now.get(k) != v
                ]
                why = "; ".join(moved) or "the pipeline's code, skapnea's or a library's differs"
                return (
                    f"The study {name} is not resumed, because the code has changed since its "
                    f"trials ({why}). It stays in the storage, and a new study starts."
                )
        if old := list(filter(_WITHOUT_CODE.fullmatch, names)):
            return (
                f"The study {old[0]}{f' (with {len(old) - 1} more)' * (len(old) > 1)} is not "
                "resumed, because an earlier skapnea made it, whose code has changed since. It "
                "stays in the storage for optuna.load_study, and a new study starts."
            )
        return None


def name_study(
    label: str | None, estimator: BaseEstimator, settings: Mapping[str, Any], rows: str
) -> StudyName:
    """Name the search of `estimator` with these settings, on the rows of this digest.

    Code that is not skapnea's or a known library's has no complete key. A `label` is the user's
    word that it is unchanged, and even then an edit that can be seen is not overlooked.
    """
    topic = f"{label or 'skapnea'}-{combine(rows, *sorted(settings['space']))[:8]}-"
    # An estimator without a seed gives noisy trials, but none that is stale.
    seeds = [
        p for p, v in estimator.get_params().items() if v is None and p.endswith("random_state")
    ]
    key = model_key([clone(estimator).set_params(**dict.fromkeys(seeds, 0)), seeds, dict(settings)])
    parts = list(_parts([estimator, settings], set())) if label else []
    obstacle = "" if label or key.digest else f"{key.reason}. {_ADVICE}"
    try:
        code = combine(code_digest(), *(text for is_code, text in parts if is_code))
    except NoKeyError as reason:
        code, obstacle = "", str(reason)
    whole = combine(key.digest or "", code, rows, *(text for _, text in parts))
    return StudyName(topic, topic + (uuid.uuid4().hex if obstacle else whole)[:16], code, obstacle)


def _parts(value: Any, seen: set[int]) -> Iterator[tuple[bool, str]]:
    """Describe what can be seen of a model, and flag what is the user's code."""
    inner: list[Any] = []
    if isinstance(value, Mapping):
        inner = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple):
        inner = list(value)
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif inspect.iscode(value):
        constants = [c for c in value.co_consts if not inspect.iscode(c)]
        yield True, combine(value.co_code.hex(), value_digest([value.co_names, constants]))
        inner = list(filter(inspect.iscode, value.co_consts))
    elif inspect.isfunction(value) or isinstance(value, type):
        yield False, value.__qualname__
        inner = [] if id(value) in seen else _users_code(value)
        seen.add(id(value))
    elif hasattr(value, "get_params"):
        inner = [type(value), value.get_params(deep=False)]
    else:
        try:
            yield False, value_digest(value)
        except NoKeyError:
            if id(value) not in seen:
                seen.add(id(value))
                inner = [type(value), getattr(value, "__dict__", None)]
    for part in inner:
        yield from _parts(part, seen)


def _users_code(code: Any) -> list[Any]:
    try:
        known_name(code)
    except NoKeyError:
        if isinstance(code, type):
            return [*code.__bases__, *filter(inspect.isfunction, vars(code).values())]
        held = inspect.getclosurevars(code).nonlocals
        return [code.__code__, code.__defaults__, code.__kwdefaults__, held]
    return []
