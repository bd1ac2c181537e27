from collections.abc import Mapping
from functools import reduce
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from accounts.models import User
from rulebook.periods import LONGEST_DAY, ONE_DAY, Period


def bulk_key(to: Any, *, null: bool = False, related_name: str = "+") -> Any:
    """A foreign key of a table that is filled by `COPY`.

    The loader has checked it. A constraint or an index for each would triple the time of a load.
    """
    return models.ForeignKey(
        to, models.PROTECT, null=null, db_constraint=False, db_index=False, related_name=related_name
    )


class Load(models.Model):
    """One file or live batch, and what became of it."""

    class Door(models.TextChoices):
        COMMAND = "command", "Command line"
        UPLOAD = "upload"
        FORM = "form"
        INBOX = "inbox", "Watched folder"
        FEED = "feed", "Live feed"

    class Status(models.TextChoices):
        DRAFT = "draft"
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        WITHDRAWN = "withdrawn"

    kind = models.CharField(blank=True)
    name = models.CharField()
    door = models.CharField(choices=Door)
    status = models.CharField(choices=Status)
    checksum = models.CharField("SHA-256", db_index=True)
    batch_id = models.CharField(blank=True)
    options = models.JSONField(default=dict)
    file = models.FileField(upload_to="uploads/%Y-%m", max_length=300, blank=True)
    loaded_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField()
    attempts = models.PositiveSmallIntegerField(default=0)
    stage = models.CharField(blank=True)
    rows = models.BigIntegerField(default=0)
    added = models.BigIntegerField(default=0)
    notes = models.JSONField(default=list)
    footprint = models.JSONField(default=dict, help_text="The products, periods and feed days that it touched.")
    error = models.TextField(blank=True)
    problems = models.JSONField(default=list, help_text="The first few. `problems_file` has all.")
    problems_file = models.FileField(upload_to="problems/%Y-%m", max_length=300, blank=True)
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    withdrawn_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    withdrawn_at = models.DateTimeField(null=True)
    withdrawal_reason = models.TextField(blank=True)

    class Meta:
        ordering = ["-pk"]
        indexes = [
            models.Index(fields=["id"], condition=Q(status__in=["queued", "running"]), name="load_waiting"),
            models.Index(fields=["batch_id"], condition=~Q(batch_id=""), name="load_batch"),
            models.Index(
                fields=["kind"], condition=Q(kind__in=["products", "instruments", "legs"]), name="load_catalogue"
            ),
        ]

    def __str__(self) -> str:
        return f"load {self.pk} ({self.name})"

    def get_absolute_url(self) -> str:
        return reverse("load", args=[self.pk])

    @property
    def is_live(self) -> bool:
        return self.door in (Load.Door.FEED, Load.Door.INBOX)

    @property
    def is_waiting(self) -> bool:
        return self.status in (Load.Status.QUEUED, Load.Status.RUNNING)


class Loaded(models.Model):
    """A row that goes when its load is withdrawn. One made on a page has no load."""

    load = models.ForeignKey(Load, models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True


class SharedRows(models.Model):
    """Stored rows that a later load brought again. They pass to it if their own load is withdrawn."""

    load = models.ForeignKey(Load, models.PROTECT, related_name="+")
    table = models.CharField(db_index=True)
    product = bulk_key("market.Product", null=True)
    trading_date = models.DateField(null=True, help_text="With the product, the feed day that counts the rows.")
    ids = ArrayField(models.BigIntegerField())

    def __str__(self) -> str:
        return f"rows of {self.table} in {self.load}"


class FeedDayQuerySet(models.QuerySet["FeedDay"]):
    def within(self, periods: Mapping[int, Period]) -> list["FeedDay"]:
        """The days that overlap their product's period."""
        # It imports the models.
        from market import catalogue

        if not periods:
            return []
        whole = reduce(Period.hull, periods.values())
        near = self.filter(trading_date__range=(whole.starts_at.date() - ONE_DAY, whole.ends_at.date() + LONGEST_DAY))
        days = list(near.filter(product__any=periods))
        products = catalogue.products({day.product_id for day in days}) if days else {}
        for day in days:
            day.product = products[day.product_id]
        return [day for day in days if day.product.day_period(day.trading_date).overlaps(periods[day.product_id])]


class FeedDay(models.Model):
    """How much of one kind of data has arrived for a product and trading day."""

    product = models.ForeignKey("market.Product", models.CASCADE, related_name="feed_days")
    trading_date = models.DateField()
    kind = models.CharField()
    rows = models.BigIntegerField()
    last_at = models.DateTimeField(help_text="The time of the newest row.")
    live = models.BooleanField(help_text="Whether any of it came as it happened.")

    objects = FeedDayQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trading_date", "product", "kind"], name="feed_day_unique")]

    def __str__(self) -> str:
        return f"{self.kind} of {self.product} on {self.trading_date}"


class DueWork(models.Model):
    """A day on which something must be worked out again. See `market.backlog`."""

    job = models.CharField()
    key = models.BigIntegerField()
    trading_date = models.DateField()
    since = models.DateTimeField(null=True, help_text="Nothing before this instant has changed. Empty: the whole day.")
    kind = models.CharField(
        blank=True, db_default="", help_text="The kind of data that arrived, if that is the only cause."
    )

    def __str__(self) -> str:
        return f"{self.job} {self.key} on {self.trading_date}"
