from datetime import datetime
from urllib.parse import urlsplit

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse


class EventType(models.TextChoices):
    APPLICATION = "application.received", "A new application"
    URGENT_ALERT = "alert.urgent", "An urgent alert, other than of market abuse"
    URGENT_ABUSE_ALERT = "abuse_alert.urgent", "An urgent alert of market abuse, which names nobody"
    TEST = "webhook.test", "A test"


SUBSCRIBABLE = [(each.value, each.label) for each in EventType if each != EventType.TEST]


class EndpointQuerySet(models.QuerySet["Endpoint"]):
    def kept(self) -> "EndpointQuerySet":
        return self.filter(removed_at=None)


class Endpoint(models.Model):
    """A system that is told of events. Its row is never deleted: that could fail the step that is telling it."""

    name = models.CharField(max_length=100)
    url = models.CharField(max_length=2000)
    events = ArrayField(models.CharField(choices=SUBSCRIBABLE))
    is_active = models.BooleanField(default=True)
    secret = models.CharField()
    old_secret = models.CharField(blank=True)
    old_secret_until = models.DateTimeField(null=True, help_text="Until then, requests carry both signatures.")
    created_at = models.DateTimeField()
    removed_at = models.DateTimeField(null=True)
    failing_since = models.DateTimeField(null=True)
    last_error = models.CharField(blank=True)

    objects = EndpointQuerySet.as_manager()

    class Meta:
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("webhook", args=[self.pk])

    @property
    def host(self) -> str:
        """The address without its path, which may hold a token of the receiver's."""
        return urlsplit(self.url).netloc

    @property
    def state(self) -> str:
        if not self.is_active:
            return "off"
        return "failed" if self.failing_since else "active"

    def takes(self, event_type: str) -> bool:
        return self.is_active and event_type in (*self.events, EventType.TEST)

    def secrets_at(self, now: datetime) -> list[str]:
        overlaps = self.old_secret_until is not None and now < self.old_secret_until
        return [self.secret, self.old_secret] if overlaps else [self.secret]


class DeliveryQuerySet(models.QuerySet["Delivery"]):
    def due(self, now: datetime) -> "DeliveryQuerySet":
        return self.filter(status=Delivery.Status.QUEUED, due_at__lte=now)


class Delivery(models.Model):
    """The outbox, and its log: one event on its way to one endpoint."""

    class Status(models.TextChoices):
        QUEUED = "queued"
        ARRIVED = "arrived"
        FAILED = "failed"
        DROPPED = "dropped"

    endpoint = models.ForeignKey(Endpoint, models.PROTECT, related_name="deliveries")
    event_id = models.CharField(help_text="The `webhook-id` header, which is the same at every attempt.")
    event_type = models.CharField(choices=EventType)
    body = models.TextField()
    created_at = models.DateTimeField()
    status = models.CharField(choices=Status, default=Status.QUEUED)
    due_at = models.DateTimeField(null=True, help_text="Of the next attempt.")
    failures = models.PositiveSmallIntegerField(default=0, help_text="Since it was last queued.")

    objects = DeliveryQuerySet.as_manager()

    class Meta:
        verbose_name_plural = "deliveries"
        ordering = ["-pk"]
        indexes = [models.Index(fields=["due_at"], condition=Q(status="queued"), name="delivery_queued")]

    def __str__(self) -> str:
        return self.event_id


class Attempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="attempts")
    at = models.DateTimeField()
    status_code = models.PositiveSmallIntegerField(null=True, help_text="Null if no answer came.")
    error = models.CharField(blank=True, help_text="Empty if it arrived.")
    milliseconds = models.PositiveIntegerField()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.error or f"It answered {self.status_code}."
