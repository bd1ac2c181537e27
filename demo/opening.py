"""Setting the simulated market up, or taking it up again."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta

from django.db import transaction
from django.utils import timezone

from accounts.models import User
from common.locks import Lock, held_across_transactions
from demo import cast, director, feed, history, keeping, world, yesterday
from demo.exchange.listing import fictional_lei
from demo.traders.crowd import ALPHA
from intake import pipeline
from investigations.services import venue
from rulebook.periods import ONE_DAY, instant

# For `flow.write`: one step in so many makes a thin tape.
SPARSE = 45
# By then yesterday's cases are decided, in time for that day's positions.
CASES_OVER = timedelta(hours=8)


def open_demo(now: datetime) -> str:
    """`set_up`, with the market traded up to now and its ratios and checks worked out."""
    introduction = set_up(now)
    director.trade(now, mistaken=ALPHA)
    pipeline.catch_up(now)
    return introduction


def set_up(now: datetime) -> str:
    """The firms and yesterday's cases, unless they are there. Returns the accounts and their passwords."""
    if not User.objects.exists():
        _create(now)
    return cast.introduction()


def start_trading(clock: Callable[[], datetime]) -> None:
    """Up to now, with a mistake to apply for, an application and a vote. Ratios and checks are left to the workers."""
    with held_across_transactions(Lock.DEMO):
        director.trade(clock(), mistaken=ALPHA)
        director.advance(clock())


@transaction.atomic
def _create(now: datetime) -> None:
    day, zone = timezone.localdate(now) - ONE_DAY, timezone.get_default_timezone()
    morning = instant(day, time(9), zone)
    world.load(date(now.year + 2, 12, 15), now, showcase=False)
    simulation = keeping.begin(instant(day, time.min, zone), now)
    cast.create(now)
    _describe_venue(now)
    director.log_days(now)
    with feed.running(now, simulation):
        yesterday.stage(simulation.crowds["SIDX"], morning)
        yesterday.stage_abuse(simulation.schemes, morning)
        simulation.run_as_past(morning + CASES_OVER)
    history.play(morning)


def _describe_venue(now: datetime) -> None:
    venue.describe(
        User.objects.get(username="admin"),
        now,
        name="Simulated Exchange (fictional)",
        lei=fictional_lei("EXCHANGE"),
        address="No address: it is simulated",
        contact="supervision@exchange.example",
        authority="Simulated Authority (fictional)",
    )
