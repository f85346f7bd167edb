"""The former home of these names, until its importers have switched."""

from skapnea.core.plumbing._files import document, dumps, load_document, versions

__all__ = ["document", "dumps", "load_document", "versions"]
