"""Self-contained HTML pages."""

from skapnea.reports._leaderboard import write_leaderboard
from skapnea.reports._night import write_report

__all__ = ["write_leaderboard", "write_report"]
