import hashlib
import json
from datetime import UTC
from typing import Self

import pgtrigger
from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.urls import reverse

from accounts.models import Role, User
from common.fields import append_only
from common.web.access import Can
from investigations.models.guards import never_deleted


class InvestigationQuerySet(models.QuerySet["Investigation"]):
    def visible_to(self, user: User) -> Self:
        """Its team. Besides, auditors once it is closed, and all supervisors if none of its own is left."""
        if not user.can(Can.SEE_INVESTIGATIONS):
            return self.none()
        places = Investigation.team.through.objects.filter(investigation=OuterRef("pk"))
        on_team = Exists(places.filter(user=user))
        if user.can(Can.INVESTIGATE):
            return self.filter(on_team | ~Exists(places.filter(user__role=Role.SUPERVISOR, user__is_active=True)))
        return self.filter(Q(on_team) | Q(status__in=Investigation.CLOSED))

    def unfinished(self) -> Self:
        return self.exclude(status__in=Investigation.CLOSED)


class Investigation(models.Model):
    class Status(models.TextChoices):
        OPEN = "open"
        REPORTING = "reporting", "To be reported"
        REPORTED = "reported"
        NOT_REPORTED = "not_reported", "Not reported"

    CLOSED = (Status.REPORTED, Status.NOT_REPORTED)

    title = models.CharField()
    status = models.CharField(choices=Status, default=Status.OPEN)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    team = models.ManyToManyField(User, related_name="+", help_text="Those who need to know, the owner included.")
    opened_at = models.DateTimeField()

    objects = InvestigationQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        triggers = [*never_deleted(), pgtrigger.ReadOnly(name="opened_once", fields=["id", "opened_at"])]

    def __str__(self) -> str:
        return f"Investigation {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("investigation", args=[self.pk])

    @property
    def is_closed(self) -> bool:
        return self.status in self.CLOSED


class Step(models.Model):
    """One thing that was done. The audit trail, which more people read, holds only its `seal`."""

    class Kind(models.TextChoices):
        OPENED = "opened"
        CHANGED = "changed"
        GATHERED = "gathered"
        ATTACHED = "attached"
        SET_ASIDE = "set_aside", "Set aside"
        NOTE = "note"
        REPORT = "report", "Decided to report"
        DO_NOT_REPORT = "do_not_report", "Decided not to report"
        REOPENED = "reopened"
        EDITED = "edited"
        SUBMITTED = "submitted"
        SENT_BACK = "sent_back", "Sent back"
        APPROVED = "approved"
        FILED = "filed"

    DECISIONS = (Kind.REPORT, Kind.DO_NOT_REPORT)
    AUDIT_ACTION = "investigation.step"

    investigation = models.ForeignKey(Investigation, models.PROTECT, related_name="steps")
    kind = models.CharField(choices=Kind)
    text = models.TextField(help_text="For a decision, its reasons.")
    details = models.JSONField(default=dict)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    salt = models.CharField(help_text="Keeps a reader of the seal from trying guesses against it.")

    class Meta:
        ordering = ["pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.text}"

    @property
    def seal(self) -> str:
        sealed = [self.salt, self.kind, self.text, self.details, self.author_id, self.at.astimezone(UTC).isoformat()]
        return checksum_of(sealed)


class Reading(models.Model):
    """Somebody looked at an investigation on this day."""

    investigation = models.ForeignKey(Investigation, models.PROTECT, related_name="readings")
    reader = models.ForeignKey(User, models.PROTECT, related_name="+")
    date = models.DateField()

    class Meta:
        ordering = ["-pk"]
        constraints = [models.UniqueConstraint(fields=["investigation", "reader", "date"], name="reading_unique")]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.reader} on {self.date}"


def checksum_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
