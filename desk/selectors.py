"""What the gathering pages show."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import Exists, F, FilteredRelation, Max, OuterRef, Q, QuerySet
from django.db.models.functions import Length
from django.utils import timezone

from accounts.models import Participant, User
from common.web.access import Can
from compliance import holdings
from compliance.selectors import shaded_phases
from desk.overview import sessions
from investigations.models import Investigation
from market.models import Instrument, Product, Trade, TradeQuerySet
from market.naming import number_of
from mistrades import contracts
from mistrades.losses import open_to_application as open_to_application
from mistrades.models import Case, Claim
from rulebook.periods import Period
from rulebook.terms import Side
from surveillance import charts
from surveillance.models import Alert, ScreeningDay

SEARCH_RESULTS = 10
ALERT_MARGIN = timedelta(minutes=10)


def trades_for(user: User) -> TradeQuerySet:
    reviews = Claim.objects.open().filter(trade=OuterRef("pk"), case__kind=Case.Kind.EX_OFFICIO)
    return Trade.objects.visible_to(user).for_display().annotate(under_review=Exists(reviews))


def name_for_application(trade: Trade) -> str:
    """Its id, unless that could mean another trade."""
    return number_of(trade) if Trade.objects.named([str(trade)]).exclude(pk=trade.pk).exists() else str(trade)


def holders_since_take_over(trade: Trade) -> dict[Participant | None, int]:
    """Of a leg's strategy side. Empty if nothing has passed."""
    if not trade.strategy_side:
        return {}
    side = Side(trade.strategy_side)
    held = contracts.holders(trade, side)
    return {} if list(held) == [trade.party(side)] else held


def status_of(trade: Trade) -> str:
    return "under_review" if contracts.stands(trade) and getattr(trade, "under_review", False) else trade.status


def chart(user: User, instrument: Instrument, period: Period) -> dict[str, Any]:
    found = charts.price_chart(instrument, period, user.participant_id)
    found["periods"] += shaded_phases(instrument, period)
    return found


def latest_day_of(instrument: Instrument, now: datetime) -> date:
    latest: date | None = instrument.screening_days.aggregate(day=Max("trading_date"))["day"]
    return latest or instrument.product.trading_date(now)


def latest_trading_day() -> date | None:
    return ScreeningDay.objects.aggregate(day=Max("trading_date"))["day"]  # type: ignore[no-any-return]


def day_to_show(now: datetime) -> date:
    """The latest with trades."""
    return latest_trading_day() or timezone.localdate(now)


def instruments_on(day: date | None, behind: Mapping[int, date] | None = None) -> QuerySet[Instrument]:
    """With that day's counts, the most flagged first. A product in `behind` has those of its own day."""
    shown = sessions.shown_with(day or date.min, behind or {}, dated_by="screening_days__trading_date")
    return (
        Instrument.objects.select_related("product")
        .annotate(counted=FilteredRelation("screening_days", condition=shown))
        .annotate(
            traded=F("counted__trades"),
            flagged=F("counted__flagged"),
            unscreened=F("counted__no_reference") + F("counted__no_range"),
        )
        .order_by(F("flagged").desc(nulls_last=True), F("traded").desc(nulls_last=True), "code")
    )


def around(alert: Alert) -> Period:
    return Period(alert.occurred_at - ALERT_MARGIN, alert.last_at + ALERT_MARGIN)


def flagged_in(alert: Alert) -> TradeQuerySet:
    flagged = Trade.objects.filter(
        instrument=alert.instrument_id, time__range=(alert.occurred_at, alert.last_at), flagged=True
    )
    return flagged.for_display().in_tape_order()


@dataclass(frozen=True)
class Holding:
    instrument: Instrument
    account: str | None
    long: int
    short: int


def positions(participant: Participant) -> list[Holding]:
    held = holdings.current(participant)
    instruments = Instrument.objects.in_bulk({key.instrument for key in held})
    found = [Holding(instruments[key.instrument], key.account, each.long, each.short) for key, each in held.items()]
    return sorted(found, key=lambda holding: (holding.instrument.code, holding.account or ""))


@dataclass(frozen=True)
class Hit:
    kind: str
    name: str
    detail: str
    url: str
    exact: bool


def search(user: User, text: str) -> list[Hit]:
    """Among what the user may see."""
    text = text.replace("\0", "").strip()[:200]
    if not text:
        return []
    trades = Trade.objects.visible_to(user).named([text]).for_display()
    hits = [
        Hit("trade", str(t), f"{t.instrument}, {t.trading_date}", t.get_absolute_url(), True)
        for t in trades[:SEARCH_RESULTS]
    ]
    staff = user.can(Can.SEE_MARKET)
    numbered: dict[str, QuerySet[Any]] = {
        "case": Case.objects.visible_to(user),
        **({"alert": Alert.objects.all(), "investigation": Investigation.objects.visible_to(user)} if staff else {}),
    }
    for kind, records in numbered.items():
        number = text.lower().removeprefix(kind).strip()
        if number.isascii() and number.isdecimal():
            hits += [Hit(kind, str(each), "", each.get_absolute_url(), True) for each in records.filter(pk=int(number))]
    for model in (Instrument, Participant, Product) if staff else ():
        by_name = Q() if model is Instrument else Q(name__icontains=text)
        for each in model._default_manager.filter(Q(code__icontains=text) | by_name).order_by(Length("code"), "code")[
            :SEARCH_RESULTS
        ]:
            hits.append(
                Hit(
                    model.__name__.lower(),
                    each.code,
                    getattr(each, "name", ""),
                    each.get_absolute_url(),
                    each.code.lower() == text.lower(),
                )
            )
    return sorted(hits, key=lambda hit: not hit.exact)
