import re
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, tzinfo
from decimal import Decimal
from string import digits

import pgtrigger
from django.db import models
from django.db.models import Case, F, Func, Max, Min, Q, Value, When, Window
from django.db.models.functions import Length
from django.db.models.lookups import Exact
from django.urls import reverse

from accounts.models import Participant, User
from common.fields import ExactField, append_only, choices, no_truncate
from common.web.access import Can
from market.models import guards
from market.models.loads import Load, Loaded, bulk_key
from market.models.products import Instrument, Product, ProductTerms
from rulebook.applications import ENLIGHT_MISTRADES_FROM, Windows, is_off_book
from rulebook.periods import Period
from rulebook.references import SOURCE_NAMES, Source
from rulebook.terms import Account, Effect, Origin, Phase, Side
from rulebook.voting import disadvantaged_side

_TERMS = [
    *("id", "trade_id", "time", "trading_date", "product", "instrument", "price", "quantity"),
    *("match_id", "phase", "origin", "sequence"),
]
_SIDE_TEXTS = [
    *(f"{side}_{name}" for name in ("order", "account", "effect", "client") for side in Side),
    *("aggressor", "strategy_side"),
]


def _optional(options: list[tuple[str, str]] | None = None) -> "models.CharField[str, str]":
    return models.CharField(blank=True, choices=options, db_default="", db_collation="C")


# The database's form of `is_off_book`.
OFF_BOOK = Q(origin=Origin.OFF_BOOK) | Q(origin=Origin.ENLIGHT, trading_date__lt=ENLIGHT_MISTRADES_FROM)


class TradeQuerySet(models.QuerySet["Trade"]):
    def visible_to(self, user: User) -> "TradeQuerySet":
        if user.can(Can.SEE_MARKET):
            return self
        return self.of(user.participant_id) if user.participant_id else self.none()

    def of(self, participant: Participant | int) -> "TradeQuerySet":
        return self.filter(Q(buyer=participant) | Q(seller=participant))

    def named(self, names: Collection[str]) -> "TradeQuerySet":
        """A trade with no id is named `#` and its number."""
        numbers = [int(name[1:]) for name in names if re.fullmatch(r"#[0-9]{1,18}", name)]
        return self.filter(Q(pk__in=numbers) | (Q(trade_id__in=names) & ~Q(trade_id="")))

    def in_product(self, product: Product, period: Period) -> "TradeQuerySet":
        # By its instruments, which is what the index knows.
        instruments = list(product.instruments.values_list("pk", flat=True))
        return self.filter(instrument__in=instruments, time__gte=period.starts_at, time__lt=period.ends_at).order_by()

    def in_tape_order(self) -> "TradeQuerySet":
        """By time, then by id where an instant's ids differ only in a closing number, and otherwise by row."""
        stem = Func("trade_id", Value(digits), function="rtrim", output_field=models.CharField())
        count_up = Exact(Window(Min(stem), partition_by="time"), Window(Max(stem), partition_by="time"))
        by_id = [Case(When(count_up, then=key)) for key in (Length("trade_id"), F("trade_id"))]
        return self.order_by("time", *by_id, "sequence", "price", "quantity")

    def for_display(self) -> "TradeQuerySet":
        # Prefetched, not joined: a page then costs one index scan however many trades there are.
        return self.prefetch_related("instrument", "product__terms", "buyer", "seller", "disposition")


class Trade(models.Model):
    """A trade's terms, which never change, and its screening, which follows the data."""

    trade_id = _optional()
    time = models.DateTimeField()
    trading_date = models.DateField()
    product: Product = bulk_key(Product)
    instrument = bulk_key(Instrument, related_name="trades")
    price = ExactField()
    quantity = models.IntegerField()
    buyer = bulk_key(Participant, null=True)
    seller = bulk_key(Participant, null=True)
    buy_order = _optional()
    sell_order = _optional()
    buy_account = _optional(choices(Account))
    sell_account = _optional(choices(Account))
    buy_effect = _optional(choices(Effect))
    sell_effect = _optional(choices(Effect))
    match_id = _optional()
    phase = models.CharField(choices=choices(Phase), db_default=Phase.CONTINUOUS.value)
    origin = models.CharField(choices=choices(Origin), db_default=Origin.BOOK.value)
    strategy_side = _optional(choices(Side))
    aggressor = _optional(choices(Side))
    buy_client = _optional()
    sell_client = _optional()
    load = bulk_key(Load)
    sequence = models.BigIntegerField()

    event_at = models.DateTimeField(null=True, help_text="When its match event began.")
    reference = ExactField(null=True)
    reference_source = _optional(choices(Source))
    reference_at = models.DateTimeField(null=True)
    leg_references = models.JSONField(null=True)
    mistrade_range = ExactField(null=True)
    flagged = models.BooleanField(null=True, help_text="Null means not screened.")
    undisputed = models.BooleanField(default=False, help_text="It became the last undisputed trade.")

    objects = TradeQuerySet.as_manager()

    class Meta:
        ordering = ["-time", "-pk"]
        indexes = [
            models.Index(fields=["instrument", "time"], name="trade_instrument"),
            models.Index(fields=["time"], name="trade_time"),
            models.Index(fields=["buyer", "trading_date"], condition=Q(buyer__isnull=False), name="trade_buyer"),
            models.Index(fields=["seller", "trading_date"], condition=Q(seller__isnull=False), name="trade_seller"),
            models.Index(fields=["time"], condition=Q(flagged=True), name="trade_flagged"),
            models.Index(fields=["time"], condition=Q(flagged__isnull=True), name="trade_not_screened"),
            models.Index(
                fields=["instrument", "match_id", "trading_date"], condition=~Q(match_id=""), name="trade_match"
            ),
            models.Index(
                fields=["instrument", "time"], condition=~Q(origin=Origin.BOOK.value), name="trade_not_in_book"
            ),
        ]
        constraints = [
            # The loader holds an id to its product's `trade_id_scope`, which may be wider than the instrument.
            models.UniqueConstraint(
                fields=["trade_id", "trading_date", "product", "instrument"],
                condition=~Q(trade_id=""),
                name="trade_id_unique",
            ),
            models.CheckConstraint(condition=Q(quantity__gt=0), name="trade_quantity_positive"),
        ]
        triggers = [
            pgtrigger.ReadOnly(name="terms_never_change", fields=_TERMS),
            guards.stated_once(_SIDE_TEXTS, ["buyer_id", "seller_id"]),
            guards.leaves_only_a_withdrawn_load(),
            guards.goes_only_with_its_load(),
            no_truncate(),
        ]

    def __str__(self) -> str:
        return self.trade_id or f"#{self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("trade", args=[self.pk])

    @property
    def at(self) -> datetime:
        """`time`, as the rulebook calls it."""
        return self.time

    @property
    def zone(self) -> tzinfo:
        return self.product.zone

    @property
    def terms(self) -> ProductTerms:
        return self.product.terms_at(self.time)

    @property
    def point_value(self) -> Decimal:
        """What one point of price is worth for the whole trade."""
        return self.quantity * self.terms.contract_value * int(self.instrument.strategy.loss_factor)

    @property
    def windows(self) -> Windows:
        windows = self.product.windows_for(self.time)
        if self.origin == Origin.ENLIGHT:
            return replace(windows, post_trading_ends_at=self.product.post_trading_ends_at(self.time))
        return windows

    @property
    def is_off_book(self) -> bool:
        return is_off_book(self.origin, self.trading_date)

    @property
    def screening(self) -> str:
        if self.is_off_book:
            return "off_book"
        return {True: "out_of_range", False: "in_range", None: "not_screened"}[self.flagged]

    @property
    def status(self) -> str:
        disposition = getattr(self, "disposition", None)
        return disposition.status if disposition else "standing"

    @property
    def source_name(self) -> str:
        return SOURCE_NAMES[Source(self.reference_source)] if self.reference_source else ""

    @property
    def band(self) -> tuple[Decimal, Decimal] | None:
        if self.reference is None or self.mistrade_range is None:
            return None
        return self.reference - self.mistrade_range, self.reference + self.mistrade_range

    @property
    def losing_side(self) -> Side | None:
        if self.reference is None or self.reference == self.price:
            return None
        return disadvantaged_side(self.price, self.reference)

    def party(self, side: Side) -> Participant | None:
        party: Participant | None = self.buyer if side is Side.BUY else self.seller
        return party

    def order(self, side: Side) -> str:
        return self.buy_order if side is Side.BUY else self.sell_order

    def sides_of(self, participant_id: int | None) -> list[Side]:
        parties = {Side.BUY: self.buyer_id, Side.SELL: self.seller_id}
        return [side for side, party in parties.items() if party is not None and party == participant_id]

    def is_open_to_application(self, now: datetime) -> bool:
        is_open = self.status in ("standing", Disposition.Status.TAKEN_OVER)
        return not self.is_off_book and is_open and now <= self.windows.late_until


class Disposition(Loaded):
    """What became of a trade that no longer stands. Its key allows a trade one outcome only."""

    class Status(models.TextChoices):
        CANCELLED = "cancelled"
        CORRECTED = "corrected"
        TAKEN_OVER = "taken_over", "Taken over"

    trade = models.OneToOneField(
        Trade, models.PROTECT, primary_key=True, related_name="disposition", db_constraint=False
    )
    status = models.CharField(choices=Status)
    decided_at = models.DateTimeField()
    corrected_price = ExactField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="corrections_have_a_price",
                condition=Q(status="corrected", corrected_price__isnull=False)
                | (~Q(status="corrected") & Q(corrected_price__isnull=True)),
            )
        ]
        triggers = [
            # A leg that was taken over can still be a mistrade, and a vote that came in time undoes a forfeiture.
            pgtrigger.Protect(
                name="decisions_are_final",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.load_id IS NULL AND NOT (OLD.trade_id = NEW.trade_id AND (OLD.status, NEW.status) IN "
                    "(('taken_over', 'cancelled'), ('taken_over', 'corrected'), ('cancelled', 'corrected')))"
                ),
            ),
            pgtrigger.Protect(
                name="decisions_stay", operation=pgtrigger.Delete, condition=pgtrigger.Q(old__load__isnull=True)
            ),
            guards.trade_exists(),
            no_truncate(),
        ]

    def __str__(self) -> str:
        return f"{self.trade} {self.status}"


class ReportedCancellation(Loaded):
    """A feed's word that a trade was cancelled. It may arrive before the trade does.

    It has an instrument only where the product's ids count per instrument.
    """

    product = models.ForeignKey(Product, models.PROTECT, related_name="+")
    instrument = bulk_key(Instrument, null=True)
    trade_id = models.CharField(db_collation="C")
    time = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["trade_id", "product", "time", "instrument"], nulls_distinct=False, name="cancellation_unique"
            )
        ]
        indexes = [models.Index(fields=["time"], name="cancellation_time")]

    def __str__(self) -> str:
        return self.trade_id


class WithdrawnTrade(models.Model):
    """The database copies a trade here as it leaves with a withdrawn or replaced load."""

    load = bulk_key(Load)
    terms = models.JSONField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"from {self.load}"
