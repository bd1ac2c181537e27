"""What staff set for the patterns."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal

from abuse import running, thresholds
from abuse.models import ThresholdChange
from accounts import audit
from accounts.models import User
from common.errors import Conflict, required
from common.locks import Lock, locked
from common.web.access import Can
from market.models import FeedDay, Product
from rulebook.figures import plain


@locked(Lock.THRESHOLDS)
def set_thresholds(
    actor: User,
    now: datetime,
    *,
    pattern: str,
    valid_from: date,
    values: Mapping[str, Decimal | None],
    reason: str,
    product: Product | None = None,
    based_on: int | None = None,
) -> ThresholdChange:
    """A threshold that is left out stays as it was, and None takes an earlier change back.

    `based_on` is the `latest_change` that the actor saw. The days from then on are looked at again in the background.
    """
    actor.require(Can.CONFIGURE)
    if based_on is not None and based_on != thresholds.latest_change(pattern):
        raise Conflict("Somebody has changed this pattern's thresholds since you opened them. Look at them again.")
    change = thresholds.proposed(pattern=pattern, valid_from=valid_from, values=values, product=product)
    change.reason, change.made_by, change.made_at = required(reason), actor, now

    def standing() -> dict[str, str]:
        limits = thresholds.in_force(product, valid_from)[pattern]
        return {name: plain(limits[name]) for name in values}

    before = standing()
    change.save()
    after = {**standing(), "reason": change.reason}
    audit.record(actor, "abuse.thresholds_set", change, now, before=before, after=after)
    days = FeedDay.objects.filter(trading_date__gte=valid_from)
    running.JOB.mark((days.filter(product=product) if product else days).values_list("product", "trading_date"))
    return change
