"""While trades come in live, a sender of order events is brought to send fewer and larger batches.

Each batch has a fixed cost, so a gateway that sends again as soon as it is answered takes a whole core, however few
its rows. Its batch is stored at once, and only the answer waits.
"""

from datetime import datetime, timedelta

from intake.batch import Footprint
from market.models import FeedDay, Load
from rulebook.periods import ONE_DAY

# The answer waits until the batch's newest event is so old. A sender that is behind therefore never waits.
GATHERING = timedelta(seconds=1)
# Trades count as coming in for so long after the newest.
RECENT = timedelta(seconds=5)


def answer_due_at(load: Load, now: datetime) -> datetime:
    """`now` is when the batch arrived."""
    if load.kind != "orders" or not load.added:
        return now
    newest = min(max(last_at for _, last_at in Footprint.of(load).feed_days.values()), now)
    trades = FeedDay.objects.filter(kind="trades", live=True, trading_date__gte=now.date() - ONE_DAY)
    if newest + GATHERING > now and trades.filter(last_at__range=(now - RECENT, now + RECENT)).exists():
        return newest + GATHERING
    return now
