"""The start that a header states, without what an anonymiser put in its place."""

import datetime

Start = datetime.datetime | datetime.time
# EDF's own placeholder is 1985, MNE's is 2000, and the others are where clocks and programs begin.
_PLACEHOLDER_YEARS = (1900, 1970, 1980, 1985, 2000)
# MIMIC hides its dates by moving them past 2100.
_REAL_YEARS = range(1900, 2100)


def date_of(year: int, month: int, day: int) -> datetime.date | None:
    """Return a date, or None if there is no such day."""
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def stated_start(date: datetime.date | None, time: datetime.time | None) -> Start | None:
    """Join a date and a time. Midnight without a real date is what writers put for no start."""
    if time is None:
        return None
    if date and date.year in _REAL_YEARS:
        new_year = (date.month, date.day) == (1, 1)
        if not (new_year and date.year in _PLACEHOLDER_YEARS):
            return datetime.datetime.combine(date, time)
    return None if time == datetime.time() else time
