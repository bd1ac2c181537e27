"""One `mistrade` alert for each incident, however many fills it has."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from django.urls import reverse

from accounts import dated_settings, notices
from accounts.models import Notice
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from common.templatetags.figures import clock
from market.models import Instrument, Trade
from rulebook.figures import grouped
from rulebook.settings import Settings
from rulebook.terms import Side
from rulebook.voting import disadvantaged_side
from surveillance import alerts, losses
from surveillance.models import Alert
from surveillance.screening.scope import LONGEST_PAUSE as LONGEST_PAUSE
from surveillance.screening.scope import Scope

CODE = Alert.MISTRADE

_RELEASED_NAME = Relation("screened")
# Yields the flagged trades, each instrument's in order.
_FLAGGED = """
    SELECT id, instrument_id, number, event_at, time, trading_date, trade_id, price, reference, mistrade_range,
           buyer_id, seller_id, origin, quantity
    FROM {screened} WHERE flagged ORDER BY instrument_id, number, position
"""


def raise_alerts(space: Workspace, scope: Scope, now: datetime, screened: Relation | None = _RELEASED_NAME) -> None:
    """`screened` has all trades of the scope, as `Judgement.trades` does."""
    candidates = Alert.objects.filter(code=CODE, instrument__any=scope.windows, occurred_at__gte=scope.period.starts_at)
    # One window that reaches back makes the whole day's alerts candidates, so only a few are fetched in full.
    placed = candidates.order_by().values_list("pk", "instrument", "occurred_at")
    known = list(Alert.objects.filter(pk__any=[pk for pk, instrument, at in placed if at in scope.windows[instrument]]))
    settings = dated_settings.timeline()
    found: list[Alert] = []
    letters: list[Notice] = []
    for fills in _incidents(space.rows(_FLAGGED.format(screened=screened)) if screened else ()):
        instrument = scope.instruments[fills[0].instrument_id]
        found.append(_alert(fills, instrument, settings.nearest(fills[0].time)))
        letters += _for_losers(fills, instrument, now)
    _keep_identities(found, known)
    alerts.reconcile(known, found, now)
    notices.post(letters, now)


def _incidents(flagged: Iterable[Any]) -> Iterator[list[Any]]:
    """Flagged events with no other event between them, and no long pause."""
    fills: list[Any] = []
    for fill in flagged:
        if fills and not _continues(fills[-1], fill):
            yield fills
            fills = []
        fills.append(fill)
    if fills:
        yield fills


def _continues(previous: Any, fill: Any) -> bool:
    if (previous.instrument_id, previous.trading_date) != (fill.instrument_id, fill.trading_date):
        return False
    pause: timedelta = fill.event_at - previous.time
    return pause <= timedelta(0) or bool(fill.number <= previous.number + 1 and pause <= LONGEST_PAUSE)


def _loser(fill: Any) -> int | None:
    return fill.buyer_id if disadvantaged_side(fill.price, fill.reference) is Side.BUY else fill.seller_id  # type: ignore[no-any-return]


def _alert(fills: list[Any], instrument: Instrument, settings: Settings) -> Alert:
    first = fills[0]
    worst = max(fills, key=lambda fill: abs(fill.price - fill.reference))
    count = "1 trade" if len(fills) == 1 else f"{len(fills):,} trades"
    losers = len({_loser(fill) for fill in fills} - {None})
    alert = Alert(
        code=CODE,
        key=f"{instrument.pk}:{first.time.isoformat()}",
        occurred_at=first.time,
        last_at=max(fill.time for fill in fills),
        trading_date=first.trading_date,
        product=instrument.product,
        instrument=instrument,
        participant_id=_loser(first),
        subject=first.trade_id or f"#{first.id}",
        rule=settings.cite("5", first.trading_date),
        summary=f"{count} out of range: {grouped(worst.price)} against {grouped(worst.reference)}",
        expected=f"A price from {grouped(worst.reference - worst.mistrade_range)} "
        f"to {grouped(worst.reference + worst.mistrade_range)}",
        recorded=grouped(worst.price),
        evidence={"fills": len(fills), **({"losers": losers} if losers > 1 else {})},
    )
    losses.state(alert, [_as_trade(fill, instrument) for fill in fills])
    return alert


def _as_trade(fill: Any, instrument: Instrument) -> Trade:
    terms = {name: getattr(fill, name) for name in ("time", "origin", "price", "quantity", "reference")}
    return Trade(product=instrument.product, instrument=instrument, **terms)


def _keep_identities(found: list[Alert], known: list[Alert]) -> None:
    """Late data can move an incident's start. It stays the same alert, with its notes and status."""
    keys = {alert.key for alert in found}
    taken = {alert.key for alert in known}
    strays: defaultdict[int | None, list[Alert]] = defaultdict(list)
    for alert in known:
        if alert.key not in keys:
            strays[alert.instrument_id].append(alert)
    for alert in found:
        if alert.key in taken:
            continue
        candidates = strays[alert.instrument_id]
        same = next(
            (old for old in candidates if old.occurred_at <= alert.last_at and alert.occurred_at <= old.last_at), None
        )
        if same:
            candidates.remove(same)
            same.key = alert.key
            same.save(update_fields=["key"])


def _for_losers(fills: list[Any], instrument: Instrument, now: datetime) -> Iterator[Notice]:
    """While there is time to apply. This is no notice under No. 2.9.2 (2): it starts no lapse."""
    product = instrument.product
    for loser, fill in {_loser(fill): fill for fill in reversed(fills)}.items():
        windows = _as_trade(fill, instrument).windows
        if loser is None or now > windows.late_until:
            continue
        yield notices.for_firm(
            loser,
            f"Your trade in {instrument} is out of range",
            f"You traded at {grouped(fill.price)} at {clock(fill.time, product.zone)}, against a reference of "
            f"{grouped(fill.reference)}. You can apply for its cancellation until "
            f"{clock(windows.early_until, product.zone)}, and with a minimum damage until "
            f"{clock(windows.late_until, product.zone)}.",
            reverse("trade", args=[fill.id]),
            once_for=f"out-of-range:{loser}:{fill.id}",
        )
