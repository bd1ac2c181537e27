"""Setting the simulated market up, or taking it up again."""

from datetime import date, datetime, time, timedelta

from django.db import transaction
from django.utils import timezone

from accounts.models import User
from compliance.checks import CHECKS
from demo import cast, director, flow, history, showcase, world
from demo.script import Script
from intake import pipeline
from rulebook.periods import ONE_DAY, instant

# Before the last hours, history has one step in so many.
SPARSE = 45


def open_demo(now: datetime) -> str:
    """Returns the accounts and their passwords, for printing."""
    if not User.objects.exists():
        _create(now)
    director.trade(now)
    pipeline.catch_up(now)
    return cast.introduction()


@transaction.atomic
def _create(now: datetime) -> None:
    expiry = date(now.year + 2, 12, 15)
    world.load(expiry, now)
    cast.create(now)
    yesterday = timezone.localdate(now) - ONE_DAY
    morning = instant(yesterday, time(9), timezone.get_default_timezone())
    script = Script()
    steps = range(flow.step_at(morning - timedelta(hours=9)), flow.step_at(now - director.CATCH_UP), SPARSE)
    flow.write(script, steps, expiry, incidents=False)
    history.write(script, morning, expiry)
    showcase.write(script, morning, {check.code for check in CHECKS})
    script.post(cast.simulated("feed"), now, "history")
    history.play(morning)
