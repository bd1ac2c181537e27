from datetime import tzinfo
from zoneinfo import ZoneInfo

import pgtrigger
from django.db import models
from django.db.models import Exists, F, OuterRef, Q, Subquery, When
from django.db.models.functions import Coalesce
from django.urls import reverse

from accounts.models import OwnedQuerySet, Participant, User
from common.fields import ExactField, append_only
from common.web.access import Can
from market.models import Trade, guards
from mistrades.models.bookings import Booking
from mistrades.models.receipts import Received
from mistrades.models.rights import VotingRight
from rulebook.bookings import BookingKind


class CaseQuerySet(models.QuerySet["Case"]):
    def visible_to(self, user: User) -> "CaseQuerySet":
        if user.can(Can.SEE_MARKET):
            return self
        return (
            self.known_to(user.participant_id).with_end_for(user.participant_id) if user.participant_id else self.none()
        )

    def known_to(self, firm: int) -> "CaseQuerySet":
        """Those of which it was told, and those behind its bookings."""
        told, booked = (model.objects.filter(participant=firm).values("case") for model in (CaseEvent, Booking))
        return self.filter(Q(pk__in=told) | Q(pk__in=booked))

    def with_end_for(self, firm: int) -> "CaseQuerySet":
        """Adds `ended_at`, when the case was over for this firm.

        `closed_at` would tell the other side that the application names more trades than it has heard of.
        """
        own = {"case": OuterRef("pk"), "participant": firm}
        running = Exists(Claim.objects.known_to(firm).open().filter(case=OuterRef("pk"))) | Exists(
            VotingRight.objects.live().filter(**own)
        )
        last_word = Coalesce(
            Subquery(CaseEvent.objects.filter(**own).order_by("-at").values("at")[:1]),
            Subquery(Booking.objects.filter(**own).order_by("-booked_at").values("booked_at")[:1]),
        )
        return self.annotate(
            ended_at=models.Case(When(applicant=firm, then="closed_at"), When(~running, then=last_word))
        )

    def open(self) -> "CaseQuerySet":
        return self.filter(closed_at=None)


class Case(Received):
    """An application, or a review ex officio."""

    class Kind(models.TextChoices):
        APPLICATION = "application"
        EX_OFFICIO = "ex_officio", "Ex officio"

    class Stage(models.IntegerChoices):
        """From the most urgent down."""

        HELD = 1, "Right held"
        TELL_VOTER = 2, "Voter must be told"
        WAITING = 3, "Waiting for a decision"
        TAKE_OVER_DUE = 4, "Take-over to confirm"
        UNDER_REVIEW = 5, "Under review"
        VOTING = 6, "Vote running"
        CLOSED = 7, "Closed"

    kind = models.CharField(choices=Kind)
    applicant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="applications")
    statement = models.TextField(blank=True, help_text="The applicant's words, or the reason for a review.")
    criteria = models.TextField(blank=True)
    attachment = models.FileField(upload_to="attachments/%Y-%m", max_length=300, blank=True)
    attachment_name = models.CharField(blank=True)
    fee_eur = ExactField(null=True)
    at_stake_eur = ExactField(
        null=True,
        help_text="Its trades' loss, as of its opening or confirmation. Null if a reference or rate was missing.",
    )
    submission = models.CharField(blank=True, help_text="The sender's key, which makes a repeat harmless.")
    title = models.CharField()
    timezone = models.CharField()
    opened_at = models.DateTimeField()
    stage = models.PositiveSmallIntegerField(choices=Stage)
    urgent_since = models.DateTimeField(help_text="Orders the queue within a stage.")
    decided_at = models.DateTimeField(null=True)
    closed_at = models.DateTimeField(null=True)

    objects = CaseQuerySet.as_manager()

    class Meta:
        ordering = ["stage", F("closed_at").desc(), "urgent_since"]
        indexes = [models.Index(F("stage"), F("closed_at").desc(), F("urgent_since"), name="case_queue")]
        constraints = [
            models.UniqueConstraint(
                fields=["recorded_by", "submission"], condition=~Q(submission=""), name="sent_once"
            ),
            models.CheckConstraint(
                name="applications_are_complete",
                condition=~Q(kind="application")
                | Q(applicant__isnull=False, received_at__isnull=False, fee_eur__gte=0),
            ),
        ]

    def __str__(self) -> str:
        return f"Case {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone)

    @property
    def stage_name(self) -> str:
        return Case.Stage(self.stage).name.lower()

    @property
    def is_application(self) -> bool:
        return self.kind == Case.Kind.APPLICATION


class ClaimQuerySet(models.QuerySet["Claim"]):
    def visible_to(self, user: User) -> "ClaimQuerySet":
        """A firm sees only its own trades, and of another's application only what binds it."""
        if user.can(Can.SEE_MARKET):
            return self
        return self.known_to(user.participant_id) if user.participant_id else self.none()

    def known_to(self, firm: int) -> "ClaimQuerySet":
        own_trade = Q(trade__buyer=firm) | Q(trade__seller=firm)
        taken_over = Booking.objects.filter(kind=BookingKind.TAKE_OVER, participant=firm).values("trade")
        return self.filter(
            own_trade | Q(trade__in=taken_over),
            Q(case__applicant=firm) | Q(case__kind=Case.Kind.EX_OFFICIO) | Q(told_both=True),
            case__in=Case.objects.known_to(firm),
        )

    def open(self) -> "ClaimQuerySet":
        return self.filter(state__in=[Claim.State.PENDING, Claim.State.VOTING])


class Claim(models.Model):
    """One trade in a case."""

    class State(models.TextChoices):
        PENDING = "pending"
        VOTING = "voting"
        CANCELLED = "cancelled"
        CORRECTED = "corrected"
        REJECTED = "rejected"
        WITHDRAWN = "withdrawn"
        RELEASED = "released"
        SETTLED_ELSEWHERE = "settled_elsewhere"

    case = models.ForeignKey(Case, models.PROTECT, related_name="claims")
    trade = models.ForeignKey(Trade, models.PROTECT, related_name="claims", db_constraint=False)
    state = models.CharField(choices=State, default=State.PENDING)
    figures = models.JSONField(null=True, help_text="The assessment as it stood when it was decided.")
    departure_reason = models.TextField(blank=True)
    told_both = models.BooleanField(default=False, help_text="Whether the other side has been told of it.")

    objects = ClaimQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["case", "trade"], name="named_once"),
            models.UniqueConstraint(fields=["trade"], condition=Q(state="voting"), name="one_vote_at_a_time"),
        ]
        triggers = [
            guards.trade_exists(),
            pgtrigger.Protect(
                name="decided_for_good",
                operation=pgtrigger.Update | pgtrigger.Delete,
                condition=~pgtrigger.Q(old__state__in=["pending", "voting", "cancelled"]),
            ),
            pgtrigger.Protect(
                name="cancelled_stays", operation=pgtrigger.Delete, condition=pgtrigger.Q(old__state="cancelled")
            ),
            # A vote that arrived in time can still come through after the forfeiture.
            pgtrigger.Protect(
                name="cancelled_or_corrected",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.state = 'cancelled' AND (NEW.state, NEW.case_id, NEW.trade_id, NEW.figures) "
                    "IS DISTINCT FROM ('corrected', OLD.case_id, OLD.trade_id, OLD.figures)"
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.trade} in {self.case}"


class CaseEvent(models.Model):
    """A line of the timeline. With a participant, it is what that firm was told; else it is the staff's."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="events")
    at = models.DateTimeField()
    actor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+")
    text = models.TextField()

    objects = OwnedQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]
        triggers = append_only()

    def __str__(self) -> str:
        return self.text
