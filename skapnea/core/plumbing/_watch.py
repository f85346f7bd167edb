"""Noticing that the code in this process is no longer what skapnea's source says.

A key made from source files does not cover a patched function, a changed constant or a reloaded
module. Only a record taken as each module is imported can show those, hence the import hook.
"""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

IMPORTED_AT = time.time()
# These only show results.
PRESENTERS = ("cli", "plotting", "reports")
# These two only store results, and change as they do.
_UNWATCHED = tuple(f"skapnea.{p}" for p in (*PRESENTERS, "core.plumbing", "evaluation.board"))

# For each module: its namespaces and tables, and a copy of each from just after the import.
_imported: dict[str, tuple[list[Any], list[Any]]] = {}
_reloaded: list[str] = []
_memos: list[Any] = []
_was_altered = False
_found_whole = ContextVar("found_whole", default=False)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        if self.name in _imported:
            # Other modules still hold the old functions, so this cannot be undone.
            _reloaded.append(self.name)
        super().exec_module(module)
        values = [value for name, value in vars(module).items() if not name.startswith("__")]
        classes = [v for v in values if isinstance(v, type) and v.__module__ == self.name]
        tables = [v for v in values if type(v) in (dict, list, set) and v]
        live: list[Any] = [vars(module), *map(vars, classes), *tables]
        _imported[self.name] = live, [each.copy() for each in live]
        _memos.extend(v for v in values if hasattr(type(v), "cache_clear"))


class Watcher:
    """An entry of ``sys.meta_path`` that finds skapnea's modules as usual, and records them."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("skapnea.") or name.startswith(_UNWATCHED):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path)
        return spec


def altered_module() -> str | None:
    """Name a module of skapnea that is patched now, or was reloaded."""
    global _was_altered
    if _found_whole.get():
        return None
    patched = (name for name, record in list(_imported.items()) if _differs(*record))
    altered = _reloaded[0] if _reloaded else next(patched, None)
    if altered or _was_altered:
        # What a function has memoised under one version of the code must not serve the other.
        for memo in _memos:
            memo.cache_clear()
    _was_altered = bool(altered)
    return altered


@contextmanager
def one_look() -> Iterator[None]:
    """Check the modules once for the block, since a check for every night would add up."""
    token = _found_whole.set(not altered_module())
    try:
        yield
    finally:
        _found_whole.reset(token)


def _differs(live: list[Any], copies: list[Any]) -> bool:
    # Identical values are not compared, so this is quick; an array put in another's place raises.
    with suppress(ValueError):
        if live == copies:
            return False
        for now, before in zip(live, copies, strict=True):
            if isinstance(now, Mapping):
                before.update({k: v for k, v in now.items() if k not in before and _is_idle(k, v)})
        return live != copies
    return True


def _is_idle(name: object, value: Any) -> bool:
    """Whether Python may add this entry by itself: bookkeeping, a submodule or a lazy export."""
    if isinstance(value, ModuleType):
        return value.__name__.startswith("skapnea.") and value.__name__.endswith(f".{name}")
    if str(name).startswith("__"):
        return not callable(value)
    return str(getattr(value, "__module__", "")).startswith(_UNWATCHED) or any(
        name in copies[0] and copies[0][name] is value for _, copies in list(_imported.values())
    )


def watch() -> None:
    """Record every module of skapnea that is imported from now on."""
    if Watcher not in sys.meta_path:
        sys.meta_path.insert(0, Watcher)
