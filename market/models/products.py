from copy import copy
from datetime import date, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from django.db import models
from django.db.models import Q
from django.db.models.functions import Upper
from django.urls import reverse

from common.fields import CODE_LENGTH, ExactField, choices
from market.calendars import ExchangeCalendar
from market.models.loads import Loaded
from rulebook import strategies
from rulebook.applications import Windows
from rulebook.figures import plain
from rulebook.periods import Hours, Period, Timeline
from rulebook.sessions import Schedule
from rulebook.terms import InstrumentKind, ProductType, PutCall, Side, TradeIdScope


class Product(Loaded):
    code = models.CharField(max_length=CODE_LENGTH)
    name = models.CharField(blank=True)
    isin = models.CharField("ISIN", blank=True)
    type = models.CharField(choices=choices(ProductType))
    timezone = models.CharField(default="Europe/Berlin")
    calendar = models.CharField(default="XEUR")
    trade_id_scope = models.CharField(choices=choices(TradeIdScope), default=TradeIdScope.PRODUCT.value)

    class Meta:
        ordering = ["code"]
        constraints = [models.UniqueConstraint(Upper("code"), name="product_code_unique")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("product", args=[self.pk])

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def timeline(self) -> "Timeline[ProductTerms]":
        return Timeline((terms.valid_from, terms) for terms in self.terms.all())

    def terms_at(self, at: datetime) -> "ProductTerms":
        return self.timeline.nearest(at)

    def hours_at(self, at: datetime) -> Hours:
        terms = self.terms_at(at)
        return Hours(terms.opens, terms.closes, self.zone)

    @cached_property
    def schedule(self) -> Schedule:
        hours = Timeline((at, Hours(terms.opens, terms.closes, self.zone)) for at, terms in self.timeline.entries)
        return Schedule(hours, self.zone, ExchangeCalendar(self.calendar))

    def trading_date(self, at: datetime) -> date:
        return self.schedule.trading_date(at)

    def day_period(self, day: date) -> Period:
        return self.schedule.day_period(day)

    def post_trading_ends_at(self, at: datetime) -> datetime:
        """On the trading day of this instant."""
        return self.schedule.session_of(at).ends_at + timedelta(minutes=self.terms_at(at).post_trading_minutes)

    def windows_for(self, concluded_at: datetime) -> Windows:
        return Windows(concluded_at, self.schedule.session_of(concluded_at).ends_at)

    @cached_property
    def places(self) -> int:
        """The decimal places of the finest tick."""
        return max(len(plain(terms.tick).partition(".")[2]) for _, terms in self.timeline.entries)


class ProductTerms(Loaded):
    product = models.ForeignKey(Product, models.CASCADE, related_name="terms")
    valid_from = models.DateTimeField()
    currency = models.CharField(max_length=3)
    contract_value = ExactField()
    tick = ExactField()
    opens = models.TimeField()
    closes = models.TimeField()
    post_trading_minutes = models.PositiveIntegerField(default=30)

    class Meta:
        ordering = ["valid_from"]
        constraints = [
            models.UniqueConstraint(fields=["product", "valid_from"], name="product_terms_unique"),
            models.CheckConstraint(condition=Q(contract_value__gt=0, tick__gt=0), name="product_terms_positive"),
        ]

    def __str__(self) -> str:
        return f"{self.product} from {self.valid_from}"


class Instrument(Loaded):
    """`expiry` and `strike` are the newest. `on` gives the instrument as it was on a day."""

    code = models.CharField(max_length=CODE_LENGTH)
    product = models.ForeignKey(Product, models.PROTECT, related_name="instruments")
    kind = models.CharField(choices=choices(InstrumentKind), default=InstrumentKind.OUTRIGHT.value)
    expiry = models.DateField(null=True)
    strike = ExactField(null=True)
    put_call = models.CharField(choices=choices(PutCall), blank=True)
    underlying = models.ForeignKey("self", models.PROTECT, null=True, related_name="options")
    standard = models.BooleanField(
        null=True, help_text="Whether the exchange, not a participant, defined the strategy."
    )
    terms_since = models.DateField(null=True, help_text="The start of its newest terms, if it has dated ones.")

    class Meta:
        ordering = ["code"]
        constraints = [models.UniqueConstraint(Upper("code"), name="instrument_code_unique")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("instrument", args=[self.pk])

    def on(self, day: date) -> "Instrument":
        """With the expiry and strike of that trading day, and its legs likewise. It is for reading only."""
        if not any(each.terms_since and day < each.terms_since for each in self._with_legs):
            return self
        then = copy(self)
        if self.terms_since:
            terms = self.terms_on(day)
            then.expiry, then.strike = terms.expiry, terms.strike
        legs = [copy(leg) for leg in self.leg_list]
        for leg in legs:
            leg.instrument = leg.instrument.on(day)
        vars(then).update(leg_list=legs)
        vars(then).pop("strategy", None)
        return then

    def terms_on(self, day: date) -> "InstrumentTerms":
        """The first terms also cover the days before them."""
        begun = [terms for terms in self.all_terms if terms.valid_from <= day]
        return begun[-1] if begun else self.all_terms[0]

    @cached_property
    def all_terms(self) -> "list[InstrumentTerms]":
        """Oldest first. Few instruments ever change, so only those have any stored."""
        if self.terms_since:
            return list(self.terms.all())
        return [InstrumentTerms(instrument=self, valid_from=date.min, expiry=self.expiry, strike=self.strike)]

    @property
    def _with_legs(self) -> "list[Instrument]":
        return [self, *(leg.instrument for leg in self.leg_list)]

    @property
    def is_strategy(self) -> bool:
        return self.kind != InstrumentKind.OUTRIGHT

    @cached_property
    def leg_list(self) -> "list[Leg]":
        """Fetched only for a strategy, so that thousands of outrights cost nothing."""
        return list(self.legs.select_related("instrument__product")) if self.is_strategy else []

    @cached_property
    def strategy(self) -> strategies.Strategy:
        return strategies.Strategy(InstrumentKind(self.kind), tuple(leg.terms() for leg in self.leg_list))


class InstrumentTerms(Loaded):
    """An exchange adjusts a strike after a corporate action, and moves an expiry for a new holiday."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="terms")
    valid_from = models.DateField(help_text="A trading day.")
    expiry = models.DateField(null=True)
    strike = ExactField(null=True)

    class Meta:
        ordering = ["valid_from"]
        constraints = [models.UniqueConstraint(fields=["instrument", "valid_from"], name="instrument_terms_unique")]

    def __str__(self) -> str:
        return f"{self.instrument} from {self.valid_from}"


class Leg(Loaded):
    strategy = models.ForeignKey(Instrument, models.CASCADE, related_name="legs")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="leg_of")
    side = models.CharField(choices=choices(Side))
    ratio = models.PositiveIntegerField()

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["strategy", "instrument"], name="leg_unique")]

    def __str__(self) -> str:
        return f"{self.side} {self.ratio} {self.instrument}"

    def terms(self) -> strategies.Leg:
        series = self.instrument
        return strategies.Leg(
            instrument=series.code,
            side=Side(self.side),
            ratio=self.ratio,
            product=series.product.code,
            product_type=ProductType(series.product.type),
            expiry=series.expiry,
            strike=series.strike,
            put_call=PutCall(series.put_call) if series.put_call else None,
        )
