import hashlib
from datetime import tzinfo
from typing import Self
from zoneinfo import ZoneInfo

import pgtrigger
from django.db import models
from django.db.models import Q
from django.urls import reverse

from accounts.models import User
from common.fields import append_only
from investigations.models.guards import final_once, never_deleted
from investigations.models.investigations import Investigation, Step


class KeptFile(models.Model):
    """Its bytes are in the database, so they commit with their step, and the same triggers and backups keep them."""

    name = models.CharField()
    content = models.BinaryField()
    sha256 = models.CharField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return self.name

    @classmethod
    def holding(cls, name: str, content: bytes) -> Self:
        return cls(name=name, content=content, sha256=hashlib.sha256(content).hexdigest())

    @property
    def is_intact(self) -> bool:
        return hashlib.sha256(self.content).hexdigest() == self.sha256


class ExhibitQuerySet(models.QuerySet["Exhibit"]):
    def visible_to(self, user: User) -> Self:
        return self.filter(investigation__in=Investigation.objects.visible_to(user))

    def standing(self) -> Self:
        return self.filter(set_aside_in=None)


class Exhibit(models.Model):
    """A copy of an alert, trade or order, or an attached file. It has no key to the market's data, which may go."""

    class Kind(models.TextChoices):
        ALERT = "alert"
        TRADE = "trade"
        ORDER = "order"
        ATTACHMENT = "attachment"

    investigation = models.ForeignKey(Investigation, models.PROTECT, related_name="exhibits")
    kind = models.CharField(choices=Kind)
    key = models.CharField(db_index=True, help_text="What makes it the same thing when it is gathered again.")
    name = models.CharField()
    summary = models.CharField()
    occurred_at = models.DateTimeField()
    facts = models.JSONField(help_text="As `rulebook.stor` has them for its kind.")
    instrument = models.JSONField(null=True, help_text="The instrument's terms at the time.")
    evidence = models.JSONField(null=True, help_text="An alert's, whole.")
    file = models.ForeignKey(KeptFile, models.PROTECT, null=True, related_name="+")
    added_in = models.ForeignKey(Step, models.PROTECT, related_name="+")
    set_aside_in = models.ForeignKey(Step, models.PROTECT, null=True, related_name="+")

    objects = ExhibitQuerySet.as_manager()

    class Meta:
        ordering = ["occurred_at", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["investigation", "kind", "key"], condition=Q(set_aside_in=None), name="exhibit_stands_once"
            )
        ]
        triggers = [
            *never_deleted(),
            pgtrigger.ReadOnly(name="copy_never_changes", exclude=["set_aside_in"]),
            final_once("set_aside_once", "OLD.set_aside_in_id IS NOT NULL"),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.name}"

    def get_absolute_url(self) -> str:
        return reverse("exhibit", args=[self.pk])

    def says_the_same_as(self, other: "Exhibit") -> bool:
        return (self.facts, self.instrument, self.evidence) == (other.facts, other.instrument, other.evidence)

    @property
    def zone(self) -> tzinfo | None:
        return ZoneInfo(self.instrument["timezone"]) if self.instrument else None

    @property
    def state(self) -> str:
        return "set_aside" if self.set_aside_in_id else "standing"
