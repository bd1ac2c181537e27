"""Which alerts a change of thresholds would add and drop over past days. Nothing is stored."""

from copy import copy
from dataclasses import dataclass, field
from datetime import date
from time import monotonic

from django.db import transaction
from django.db.models import prefetch_related_objects

from abuse import thresholds
from abuse.detecting import detect
from abuse.models import ThresholdChange
from market.models import FeedDay, Product
from surveillance.models import Alert

DAYS, MOST_DAYS = 5, 30
# No further product's day is begun after this time.
MOST_SECONDS = 20


@dataclass
class Preview:
    """The counts are of products' days. A dropped alert is the stored one if there is one, with what became of it.

    `unaffected` had the same thresholds either way, and `not_checked` lacked something that the pattern needs.
    """

    dates: list[date]
    total: int
    tried: int = 0
    unaffected: int = 0
    not_checked: int = 0
    kept: int = 0
    added: list[Alert] = field(default_factory=list)
    dropped: list[Alert] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return self.tried + self.unaffected == self.total

    @property
    def reported_dropped(self) -> int:
        return sum(alert.closing_reason == Alert.Reason.REPORTED for alert in self.dropped)


def preview(change: ThresholdChange, days: int = DAYS) -> Preview:
    """Over the latest trading days with data, newest first. On those before its start, as if it had held already."""
    fed = FeedDay.objects.filter(kind__in=["trades", "orders"], rows__gt=0)
    fed = fed.filter(product=change.product) if change.product else fed
    dates = list(fed.order_by("-trading_date").values_list("trading_date", flat=True).distinct()[:days])
    wanted = fed.filter(trading_date__in=dates).order_by("-trading_date", "product_id")
    product_days = list(wanted.values_list("trading_date", "product_id").distinct())
    products = Product.objects.prefetch_related("terms").in_bulk({pk for _, pk in product_days})
    found, deadline = Preview(sorted(dates), len(product_days)), monotonic() + MOST_SECONDS
    for day, pk in product_days:
        _try(change, products[pk], day, found)
        if monotonic() > deadline:
            break

    stored = Alert.objects.filter(code=change.pattern, key__in=[alert.key for alert in found.dropped])
    by_key = {alert.key: alert for alert in stored}
    found.dropped = [by_key.get(alert.key, alert) for alert in found.dropped]
    found.added.sort(key=lambda alert: -(alert.score or 0))
    found.dropped.sort(key=lambda alert: (alert.closing_reason != Alert.Reason.REPORTED, -(alert.score or 0)))
    prefetch_related_objects([*found.added, *found.dropped], "instrument", "participant")
    return found


def _try(change: ThresholdChange, product: Product, day: date, found: Preview) -> None:
    """The day is also run as it stands, so that alerts which are merely behind their data count on neither side."""
    early, code, made = copy(change), change.pattern, thresholds.changes_for(product)
    early.valid_from = min(change.valid_from, day)
    limits = [thresholds.resolved(changes, day) for changes in (made, [*made, early])]
    if limits[0][code] == limits[1][code]:
        found.unaffected += 1
        return
    with transaction.atomic():
        runs = [detect(product, day, each, codes=[code]) for each in limits]
    before, after = ({alert.key: alert for alert in run.alerts} for run in runs)
    found.tried += 1
    found.not_checked += bool(runs[1].lacking[code])
    found.kept += len(before.keys() & after.keys())
    found.added += [alert for key, alert in after.items() if key not in before]
    found.dropped += [alert for key, alert in before.items() if key not in after]
