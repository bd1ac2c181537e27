import datetime

import django_filters
from django.db.models import Q, QuerySet

from accounts.models import Participant
from common.fields import choices, label
from common.web.filters import CodeFilter, DayFilter, IdFilter, InstantFilter
from common.web.forms import code_input
from desk.overview import sessions
from market.models import Disposition, Instrument, Product, TradeQuerySet
from market.models.trades import OFF_BOOK
from rulebook.periods import widest_period
from rulebook.terms import InstrumentKind

_SCREENING = {
    "out_of_range": Q(flagged=True),
    "in_range": Q(flagged=False),
    "not_screened": Q(flagged__isnull=True) & ~OFF_BOOK,
    "off_book": OFF_BOOK,
}


def _near(first: datetime.date, last: datetime.date) -> Q:
    """The times that these trading days can have, since times are what the indexes know."""
    near = widest_period(first, last)
    return Q(time__range=(near.starts_at, near.ends_at))


class OwnTradeFilters(django_filters.FilterSet):
    """None of these may tell a firm anything about the other side."""

    date = DayFilter("trading_date", label="Trading day", method="on_day")
    instrument = CodeFilter(queryset=Instrument.objects.all(), label="Instrument")
    trade_id = django_filters.CharFilter(label="Trade id", method="with_id")
    screening = django_filters.ChoiceFilter(
        label="Screening", choices=[(name, label(name)) for name in _SCREENING], method="screened"
    )
    status = django_filters.ChoiceFilter(
        label="Status", choices=[("standing", "Standing"), *Disposition.Status.choices], method="in_status"
    )

    def on_day(self, trades: TradeQuerySet, _: str, day: datetime.date) -> TradeQuerySet:
        return trades.filter(_near(day, day), trading_date=day)

    def with_id(self, trades: TradeQuerySet, _: str, trade_id: str) -> TradeQuerySet:
        return trades.named([trade_id])

    def screened(self, trades: TradeQuerySet, _: str, result: str) -> TradeQuerySet:
        return trades.filter(_SCREENING[result])

    def in_status(self, trades: TradeQuerySet, _: str, status: str) -> TradeQuerySet:
        return trades.filter(disposition=None) if status == "standing" else trades.filter(disposition__status=status)


class TradeFilters(OwnTradeFilters):
    product = CodeFilter(queryset=Product.objects.all(), label="Product", method="in_product")
    participant = CodeFilter(queryset=Participant.objects.all(), label="Participant", method="of")
    since = InstantFilter("time", "gte", label="From")
    until = InstantFilter("time", "lt", label="Until")
    case = IdFilter("claims__case")
    load = IdFilter("load")
    alongside = DayFilter("trading_date", label="Day, with sessions still running", method="alongside_day")

    def alongside_day(self, trades: TradeQuerySet, _: str, day: datetime.date) -> TradeQuerySet:
        behind = sessions.days_behind(day)
        return trades.filter(_near(min(behind.values(), default=day), day), sessions.shown_with(day, behind))

    def in_product(self, trades: TradeQuerySet, _: str, product: Product) -> TradeQuerySet:
        return trades.filter(instrument__in=list(product.instruments.values_list("pk", flat=True)))

    def of(self, trades: TradeQuerySet, _: str, participant: Participant) -> TradeQuerySet:
        return trades.of(participant)


class InstrumentFilters(django_filters.FilterSet):
    code = django_filters.CharFilter(label="Code", lookup_expr="icontains", widget=code_input("instrument"))
    product = CodeFilter(queryset=Product.objects.all(), label="Product")
    kind = django_filters.ChoiceFilter(choices=choices(InstrumentKind))


class ParticipantFilters(django_filters.FilterSet):
    q = django_filters.CharFilter(label="Code or name", method="search", widget=code_input("participant"))

    def search(self, firms: QuerySet[Participant], _: str, text: str) -> QuerySet[Participant]:
        return firms.filter(Q(code__icontains=text) | Q(name__icontains=text))
