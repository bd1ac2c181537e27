from datetime import datetime, timedelta, tzinfo
from functools import cached_property

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from accounts.models import Participant, User
from common.fields import ExactField, append_only
from market.models import Instrument, Loaded, Product
from rulebook import ranges
from rulebook.abuse.patterns import Code
from rulebook.periods import END, Period


class RangeTable(Loaded):
    """One version of a product's ranges. Of two with the same start, the later one made counts."""

    product = models.ForeignKey(Product, models.PROTECT, related_name="range_tables")
    valid_from = models.DateTimeField()
    floor_ticks = models.PositiveIntegerField(null=True)
    strategy_floor_percent = ExactField(null=True)
    reason = models.TextField(blank=True)
    made_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        ordering = ["valid_from", "pk"]

    def __str__(self) -> str:
        return f"ranges of {self.product} from {self.valid_from.isoformat()}"

    @cached_property
    def rules(self) -> ranges.RangeTable:
        tiers = (ranges.Tier(t.price_from, t.absolute, t.percent, t.max_months) for t in self.tiers.all())
        return ranges.RangeTable(tuple(tiers), self.floor_ticks, self.strategy_floor_percent)


class RangeTier(models.Model):
    table = models.ForeignKey(RangeTable, models.CASCADE, related_name="tiers")
    max_months = models.PositiveIntegerField(null=True)
    price_from = ExactField()
    absolute = ExactField(null=True)
    percent = ExactField(null=True)

    class Meta:
        ordering = ["max_months", "price_from"]
        constraints = [
            models.UniqueConstraint(
                fields=["table", "max_months", "price_from"], nulls_distinct=False, name="tiers_do_not_overlap"
            ),
            models.CheckConstraint(
                condition=Q(absolute__gt=0, percent=None) | Q(percent__gt=0, absolute=None), name="tier_has_one_size"
            ),
        ]

    def __str__(self) -> str:
        return f"from {self.price_from}"


class FastMarketQuerySet(models.QuerySet["FastMarket"]):
    def touching(self, period: Period) -> "FastMarketQuerySet":
        return self.filter(Q(ends_at=None) | Q(ends_at__gt=period.starts_at), starts_at__lt=period.ends_at)

    def in_force(self, at: datetime) -> "FastMarketQuerySet":
        return self.touching(Period.through(at, at))

    def covering(self, product: Product | None) -> "FastMarketQuerySet":
        return self.filter(Q(product=None) | Q(product=product))


class FastMarket(Loaded):
    product = models.ForeignKey(Product, models.PROTECT, null=True, related_name="+", help_text="None for all.")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField(null=True)
    declared_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    objects = FastMarketQuerySet.as_manager()

    class Meta:
        ordering = ["-starts_at"]
        constraints = [
            models.CheckConstraint(condition=Q(ends_at__gt=F("starts_at")), name="fast_market_has_length"),
            models.UniqueConstraint(fields=["product", "starts_at"], nulls_distinct=False, name="fast_market_unique"),
        ]

    def __str__(self) -> str:
        return f"fast market in {self.scope}"

    @property
    def scope(self) -> str:
        return self.product.code if self.product else "all products"

    @property
    def period(self) -> Period:
        return Period(self.starts_at, self.ends_at or END)


class Determination(models.Model):
    """A supervisor's reference price for a period. Where two overlap, the later one made counts."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="determinations")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    price = ExactField()
    reason = models.TextField()
    made_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]
        constraints = [models.CheckConstraint(condition=Q(ends_at__gt=F("starts_at")), name="determination_has_length")]
        triggers = append_only()

    def __str__(self) -> str:
        return f"reference of {self.instrument}"


class ScreeningDay(models.Model):
    """An instrument's trades of one day, counted, so that no page has to."""

    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="screening_days", db_index=False)
    trading_date = models.DateField(db_index=True)
    trades = models.BigIntegerField()
    flagged = models.BigIntegerField()
    no_reference = models.BigIntegerField()
    no_range = models.BigIntegerField()
    without_parties = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["instrument", "trading_date"], name="screening_day_unique")]

    def __str__(self) -> str:
        return f"{self.instrument} on {self.trading_date}"


class TapeSlice(models.Model):
    """A few minutes of a product's trades, summed up for the picture of the market.

    A distance is a price less its reference, in mistrade ranges: beyond 1 and -1, a trade is out of range.
    """

    LENGTH = timedelta(minutes=5)
    FARTHEST = 9999

    product = models.ForeignKey(Product, models.CASCADE, related_name="+", db_index=False, db_constraint=False)
    trading_date = models.DateField(db_index=True)
    starts_at = models.DateTimeField()
    trades = models.BigIntegerField()
    not_screened = models.BigIntegerField(help_text="Off-book trades do not count here: they need no screening.")
    below = models.BigIntegerField(help_text="Trades out of range, under the reference.")
    above = models.BigIntegerField()
    low = models.FloatField(null=True, help_text="The least distance. Null if no trade was screened.")
    high = models.FloatField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["product", "starts_at", "trading_date"], name="tape_slice_unique")
        ]

    def __str__(self) -> str:
        return f"{self.product} from {self.starts_at.isoformat()}"


class Incident(models.Model):
    """Alerts that lie close together in one instrument."""

    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="+")
    first_at = models.DateTimeField()
    last_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Incident {self.pk}"


class Alert(models.Model):
    class Status(models.TextChoices):
        OPEN = "open"
        ESCALATED = "escalated"
        CLOSED = "closed"

    class Reason(models.TextChoices):
        """Why an alert was closed."""

        LAWFUL = "lawful", "Harmless: a lawful explanation"
        INSIGNIFICANT = "insignificant", "Harmless: too small to matter"
        BAD_DATA = "bad_data", "Bad data"
        DUPLICATE = "duplicate", "Duplicate"
        DEALT_WITH = "dealt_with", "Dealt with in a case or with the firm"
        NOT_REPORTED = "not_reported", "Investigated, and not reported"
        REPORTED = "reported", "Reported"

    HARMLESS = (Reason.LAWFUL, Reason.INSIGNIFICANT)
    MISTRADE = "mistrade"

    code = models.CharField()
    key = models.CharField(help_text="What makes it the same alert when the data is checked again.")
    occurred_at = models.DateTimeField()
    last_at = models.DateTimeField()
    trading_date = models.DateField()
    product = models.ForeignKey(Product, models.PROTECT, related_name="+")
    instrument = models.ForeignKey(Instrument, models.PROTECT, null=True, related_name="alerts")
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="alerts")
    subject = models.CharField(help_text="The id of the trade, order or request.")
    rule = models.CharField()
    summary = models.CharField()
    expected = models.CharField()
    recorded = models.CharField()
    evidence = models.JSONField(default=dict)
    score = models.PositiveSmallIntegerField(null=True, help_text="From 0 to 100, where the check gives one.")
    loss = ExactField(null=True, help_text="For a mistrade: what its trades lost against the reference.")
    currency = models.CharField(max_length=3, blank=True, default="", help_text="Of the loss.")
    early_until = models.DateTimeField(null=True, help_text="For a mistrade: the end of its first trade's 30 minutes.")
    late_until = models.DateTimeField(null=True, help_text="The last instant for an application for that trade.")
    supported = models.BooleanField(default=True, help_text="False once corrected data no longer shows it.")

    raised_at = models.DateTimeField()
    urgent_at = models.DateTimeField(null=True, help_text="When it called the supervisors, if it has.")
    incident = models.ForeignKey(Incident, models.PROTECT, null=True, related_name="alerts")
    status = models.CharField(choices=Status, default=Status.OPEN)
    closing_reason = models.CharField(
        choices=Reason, blank=True, default="", help_text="Empty unless closed, or if closed with a text alone."
    )
    assignee = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["-occurred_at", "-pk"]
        constraints = [
            models.UniqueConstraint(fields=["code", "key"], name="alert_unique"),
            models.CheckConstraint(condition=Q(score__lte=100), name="alert_score_up_to_100"),
        ]
        indexes = [
            models.Index(fields=["occurred_at"]),
            models.Index(fields=["trading_date", "code"]),
            models.Index(fields=["urgent_at"], condition=Q(urgent_at__isnull=False), name="alert_urgent"),
        ]

    def __str__(self) -> str:
        return f"Alert {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("alert", args=[self.pk])

    @property
    def zone(self) -> tzinfo:
        return self.product.zone

    @property
    def is_of_abuse(self) -> bool:
        return self.code in list(Code)

    @property
    def standing(self) -> str:
        return self.status if self.supported or self.status == Alert.Status.CLOSED else "not_supported"


class AlertNote(models.Model):
    class Kind(models.TextChoices):
        COMMENT = "comment"
        ASSIGN = "assign"
        ESCALATE = "escalate"
        CLOSE = "close"
        REOPEN = "reopen"
        DATA = "data", "Data changed"

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="notes")
    kind = models.CharField(choices=Kind)
    text = models.TextField()
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return self.text


class BookChange(models.Model):
    """A product's order log has changed from this instant on, and its Improve trades are yet to follow."""

    product = models.ForeignKey(Product, models.CASCADE, related_name="+")
    since = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.product} since {self.since}"
