"""Whether a pattern that raises nothing is resting, blind, or has been silent for suspiciously long."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from fractions import Fraction
from math import prod

# A silence is suspicious once the pattern's own past makes it this unlikely, but never before the shortest
# and always from the longest, both in trading days on which it ran.
UNLIKELY = Fraction(1, 100)
SHORTEST, LONGEST = 3, 60


class Health(StrEnum):
    ACTIVE = "active"
    QUIET = "quiet"
    SILENT = "silent"
    COULD_NOT_RUN = "could_not_run"
    NO_DATA = "no_data"


@dataclass(frozen=True)
class PatternDay:
    """Of one trading day's products, how many the pattern checked in full and how many not."""

    date: date
    checked: int
    not_checked: int
    alerts: int

    @property
    def ran(self) -> bool:
        return bool(self.checked or self.alerts)


@dataclass(frozen=True)
class Silence:
    """`quiet_days` are those since the last alert on which it ran. `blind_days` are the latest, on which it did not."""

    health: Health
    last_alert_date: date | None
    quiet_days: int
    blind_days: int


def silence(days: Sequence[PatternDay]) -> Silence:
    """`days` are in order. One on which the pattern could not run says nothing of its thresholds, so it is left out."""
    ran = [day for day in days if day.ran]
    loud = [place for place, day in enumerate(ran) if day.alerts]
    before = loud[-1] + 1 if loud else 0
    quiet, blind = len(ran) - before, sum(not ran or day.date > ran[-1].date for day in days)
    if not days:
        health = Health.NO_DATA
    elif blind:
        health = Health.COULD_NOT_RUN
    elif quiet >= LONGEST or (quiet >= SHORTEST and chance_of_quiet(quiet, len(loud), before) < UNLIKELY):
        health = Health.SILENT
    else:
        health = Health.QUIET if quiet else Health.ACTIVE
    return Silence(health, ran[loud[-1]].date if loud else None, quiet, blind)


def chance_of_quiet(quiet_days: int, days_with_alerts: int, days: int) -> Fraction:
    """By Laplace's rule of succession, which trusts a short past little."""
    without = days - days_with_alerts
    return prod((Fraction(without + day + 1, days + day + 2) for day in range(quiet_days)), start=Fraction(1))
