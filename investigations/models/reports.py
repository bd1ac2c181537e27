from typing import Self

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from accounts.models import User
from common.fields import append_only
from investigations.models.exhibits import KeptFile
from investigations.models.guards import final_once, never_deleted
from investigations.models.investigations import Investigation, Step


class Venue(models.Model):
    """The exchange's own details, as a report gives them. The newest row counts."""

    name = models.CharField()
    lei = models.CharField("LEI", max_length=20)
    mic = models.CharField("MIC", max_length=4, blank=True)
    address = models.TextField()
    capacity = models.CharField()
    contact = models.TextField()
    authority = models.CharField(blank=True)
    made_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        ordering = ["-pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.name} ({self.mic})" if self.mic else self.name


class ReportQuerySet(models.QuerySet["Report"]):
    def visible_to(self, user: User) -> Self:
        return self.filter(investigation__in=Investigation.objects.visible_to(user))

    def pending(self) -> Self:
        return self.filter(status__in=Report.PENDING)


class Report(models.Model):
    """A STOR. Until it is approved it follows its investigation's facts, and stores only what people wrote."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        SUBMITTED = "submitted", "Waiting for approval"
        APPROVED = "approved", "Approved, to be filed"
        FILED = "filed"
        WITHDRAWN = "withdrawn"

    PENDING = (Status.DRAFT, Status.SUBMITTED, Status.APPROVED)

    investigation = models.ForeignKey(Investigation, models.PROTECT, related_name="reports")
    supplements = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    status = models.CharField(choices=Status, default=Status.DRAFT)
    written = models.JSONField(help_text="By field, what takes the place of the value that is filled in.")
    background = models.TextField(blank=True, help_text="As worked out when the suspects or exhibits last changed.")
    writers = ArrayField(models.BigIntegerField(), help_text="The users who had a hand in it.")
    drafted_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    drafted_at = models.DateTimeField()
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)
    pdf = models.ForeignKey(KeptFile, models.PROTECT, null=True, related_name="+")
    json = models.ForeignKey(KeptFile, models.PROTECT, null=True, related_name="+")

    objects = ReportQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["investigation"], condition=~Q(status__in=["filed", "withdrawn"]), name="one_pending_report"
            ),
            models.CheckConstraint(
                condition=Q(approved_by=None) | ~Q(writers__contains=[F("approved_by")]), name="approver_did_not_write"
            ),
            models.CheckConstraint(
                condition=Q(status__in=["draft", "submitted", "withdrawn"], approved_by=None)
                | Q(
                    status__in=["approved", "filed", "withdrawn"],
                    approved_by__isnull=False,
                    approved_at__isnull=False,
                    pdf__isnull=False,
                    json__isnull=False,
                ),
                name="approved_means_frozen",
            ),
        ]
        triggers = [
            *never_deleted(),
            final_once("final", "OLD.status IN ('filed', 'withdrawn')"),
            final_once("frozen", "OLD.status = 'approved' AND to_jsonb(OLD) - 'status' <> to_jsonb(NEW) - 'status'"),
        ]

    def __str__(self) -> str:
        return f"STOR {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("report", args=[self.pk])

    @property
    def is_editable(self) -> bool:
        return self.status in (self.Status.DRAFT, self.Status.SUBMITTED)

    @property
    def has_content(self) -> bool:
        """One that was withdrawn as a draft has none: the facts have moved on, and its words are in the steps."""
        return self.is_editable or self.approved_at is not None

    @property
    def filing(self) -> "Filing | None":
        return next(iter(self.filings.all()), None)


class Filing(models.Model):
    """Somebody sent a report to an authority. A later row corrects an earlier one."""

    report = models.ForeignKey(Report, models.PROTECT, related_name="filings")
    filed_at = models.DateTimeField()
    authority = models.CharField()
    reference = models.CharField()
    recorded_in = models.ForeignKey(Step, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["-pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.authority}: {self.reference}"
