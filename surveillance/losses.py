"""What a mistrade alert has at stake: the loss against the reference, and the time to apply."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter

from market.models import Instrument, Product, Trade
from rulebook.voting import disadvantaged_side, gain
from surveillance.models import Alert

FIELDS = ["loss", "currency", "early_until", "late_until"]
_TIME = attrgetter("time")


def state(alert: Alert, flagged: Sequence[Trade]) -> None:
    """Sets `FIELDS` from its trades, in time order. The limits are those of the first, which end first."""
    first, windows = flagged[0], flagged[0].windows
    alert.loss = sum((loss_in(trade) or Decimal(0) for trade in flagged), Decimal(0))
    alert.currency, alert.early_until, alert.late_until = first.terms.currency, windows.early_until, windows.late_until


def loss_in(trade: Trade) -> Decimal | None:
    """That of the disadvantaged side, in the product's currency."""
    if trade.reference is None:
        return None
    return -gain(disadvantaged_side(trade.price, trade.reference), trade.price, trade.reference, trade.point_value)


def state_where_missing(product: Product) -> None:
    """For the alerts that an earlier release raised."""
    alerts = list(Alert.objects.filter(product=product, code=Alert.MISTRADE, supported=True, loss=None))
    instruments = Instrument.objects.select_related("product").in_bulk({alert.instrument_id for alert in alerts})
    flagged: defaultdict[int | None, list[Trade]] = defaultdict(list)
    for trade in Trade.objects.filter(instrument__in=instruments, flagged=True).order_by("time"):
        trade.product, trade.instrument = product, instruments[trade.instrument_id]
        flagged[trade.instrument_id].append(trade)
    for alert in alerts:
        trades = flagged[alert.instrument_id]
        first, end = bisect_left(trades, alert.occurred_at, key=_TIME), bisect_right(trades, alert.last_at, key=_TIME)
        if first < end:
            state(alert, trades[first:end])
    Alert.objects.bulk_update(alerts, FIELDS, batch_size=200)
