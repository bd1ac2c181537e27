"""Trading days, hours, and values that change on a date."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Generic, TypeVar

T = TypeVar("T")

BEGINNING = datetime(1970, 1, 1, tzinfo=UTC)
END = datetime(2200, 1, 1, tzinfo=UTC)
ONE_DAY = timedelta(days=1)
# No trading day begins longer before its date: an overnight market's takes in the holidays before it.
LONGEST_DAY = timedelta(days=14)


@dataclass(frozen=True)
class Period:
    """Includes its start and excludes its end."""

    starts_at: datetime
    ends_at: datetime = END

    def __contains__(self, at: datetime) -> bool:
        return self.starts_at <= at < self.ends_at

    def overlaps(self, other: "Period") -> bool:
        return self.starts_at < other.ends_at and other.starts_at < self.ends_at

    def hull(self, other: "Period") -> "Period":
        return Period(min(self.starts_at, other.starts_at), max(self.ends_at, other.ends_at))

    @classmethod
    def through(cls, first_at: datetime, last_at: datetime) -> "Period":
        """The shortest period that holds both instants."""
        return cls(first_at, last_at + timedelta.resolution)


def trading_date(at: datetime, zone: tzinfo) -> date:
    """The date on a zone's clock. For a product's trading day, ask its `rulebook.sessions.Schedule`."""
    return at.astimezone(zone).date()


@lru_cache(maxsize=4096)
def instant(day: date, clock: time, zone: tzinfo) -> datetime:
    return datetime.combine(day, clock, zone).astimezone(UTC)


@lru_cache(maxsize=4096)
def day_period(day: date, zone: tzinfo) -> Period:
    """From midnight to midnight."""
    return Period(instant(day, time.min, zone), instant(day + ONE_DAY, time.min, zone))


def widest_period(first: date, last: date) -> Period:
    """Holds every instant of these trading days, whatever a product's zone and sessions."""
    return day_period(first - LONGEST_DAY, UTC).hull(day_period(last + ONE_DAY, UTC))


def months_between(earlier: date, later: date) -> int:
    """Calendar months: from 31 March to 1 April is one."""
    return (later.year - earlier.year) * 12 + later.month - earlier.month


@dataclass(frozen=True)
class Hours:
    """Daily hours on a zone's clock. A close at or before the opening falls on the next day."""

    opens: time
    closes: time
    zone: tzinfo

    @property
    def runs_past_midnight(self) -> bool:
        return time.min < self.closes <= self.opens

    def on(self, day: date) -> Period:
        """The session that opens on this date."""
        closing_day = day if self.opens < self.closes else day + ONE_DAY
        return Period(instant(day, self.opens, self.zone), instant(closing_day, self.closes, self.zone))

    def session_of(self, at: datetime) -> Period:
        day = trading_date(at, self.zone)
        overnight = self.on(day - ONE_DAY)
        return overnight if at in overnight else self.on(day)


class Timeline(Generic[T]):
    """Values that each hold from their start until the next one's."""

    def __init__(self, entries: Iterable[tuple[datetime, T]] = ()) -> None:
        self.entries = sorted(entries, key=lambda entry: entry[0])

    def at(self, moment: datetime) -> T | None:
        position = bisect_right(self.entries, moment, key=lambda entry: entry[0])
        return self.entries[position - 1][1] if position else None

    def nearest(self, moment: datetime) -> T:
        """Like `at`, but the first value also covers the time before it."""
        value = self.at(moment)
        return self.entries[0][1] if value is None else value


def micros(at: datetime) -> int:
    """Since `BEGINNING`."""
    return (at - BEGINNING) // timedelta.resolution
