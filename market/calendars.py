"""Exchanges' trading days."""

from datetime import date, timedelta
from functools import cache

from django.core.cache import cache as shared

from common.errors import Refusal
from common.spelling import Unreadable

ALWAYS = "always"


def calendar_name(text: str) -> str:
    name = text.strip().upper()
    if name == ALWAYS.upper():
        return ALWAYS
    # The library takes a second to import, so the usual answer does without it.
    if name != "XEUR":
        import exchange_calendars

        if name not in exchange_calendars.get_calendar_names():
            raise Unreadable("is neither `always` nor an exchange's code, such as XEUR")
    return name


def trading_days(calendar: str, month: date) -> list[date]:
    return [day for day in _trading_year(calendar, month.year) if day.month == month.month]


def is_trading_day(calendar: str, day: date) -> bool:
    return day in _trading_year(calendar, day.year)


@cache
def _trading_year(calendar: str, year: int) -> tuple[date, ...]:
    first, last = date(year, 1, 1), date(year, 12, 31)
    if calendar == ALWAYS:
        return tuple(first + timedelta(days) for days in range((last - first).days + 1))
    # Kept in the database for a day, so that most commands need not import the library.
    return shared.get_or_set(f"calendar:{calendar}:{year}", lambda: _sessions(calendar, first, last), 86_400) or ()


def _sessions(calendar: str, first: date, last: date) -> tuple[date, ...]:
    import exchange_calendars

    try:
        sessions = exchange_calendars.get_calendar(calendar, start=first, end=last).sessions
    except ValueError as error:
        raise Refusal(f"The calendar {calendar} does not cover {first.year}.") from error
    return tuple(session.date() for session in sessions)
