"""Self-contained HTML pages."""

from skapnea.reports._night import write_report

__all__ = ["write_report"]
