"""Named pipelines, each with its search space."""

from skapnea.pipelines._registry import make, names, search_space

__all__ = ["make", "names", "search_space"]
