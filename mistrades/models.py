"""Cases, rights and bookings.

A key to a trade has a trigger in place of a constraint, which would make an application wait for a withdrawal.
A step looks for its trades under the procedure's lock, and a withdrawal takes that lock for its last check.
"""

from datetime import tzinfo
from zoneinfo import ZoneInfo

import pgtrigger
from django.db import models
from django.db.models import Exists, F, OuterRef, Q, Subquery, When
from django.db.models.functions import Coalesce
from django.urls import reverse

from accounts.models import FIRM_ROLES, OwnedQuerySet, Participant, User
from common.fields import ExactField, append_only, choices
from common.web.access import Can
from market.models import Trade, guards
from rulebook.bookings import BookingKind, Link
from rulebook.terms import Side
from rulebook.voting import Deadline

PERSON_ROLES = [(role.value, role.label) for role in FIRM_ROLES]


class Channel(models.TextChoices):
    PORTAL = "portal"
    TELEPHONE = "telephone"
    FAX = "fax"
    EMAIL = "email", "E-mail"


class Received(models.Model):
    """When a participant's word arrived, how, and from whom."""

    received_at = models.DateTimeField(null=True)
    channel = models.CharField(choices=Channel, blank=True)
    person = models.CharField(blank=True)
    person_role = models.CharField(choices=PERSON_ROLES, blank=True)
    recorded_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True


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


class RightQuerySet(OwnedQuerySet):
    def unsettled(self) -> "RightQuerySet":
        return self.filter(status__in=[Right.Status.OPEN, Right.Status.HELD])

    def live(self) -> "RightQuerySet":
        """Unsettled, or waiting for a supervisor's word on the take-over."""
        return self.filter(status__in=[Right.Status.OPEN, Right.Status.HELD, Right.Status.TAKE_OVER_DUE])


class Right(models.Model):
    """A right that lapses unless it is used at once. Its clock starts when the holder is told."""

    class Status(models.TextChoices):
        OPEN = "open"
        HELD = "held"
        TAKE_OVER_DUE = "take_over_due"
        USED = "used"
        FORFEITED = "forfeited"
        VOID = "void"

    class Hold(models.TextChoices):
        OUTAGE = "outage", "The portal was down during the time allowed"
        NO_USER = "no_user", "The firm lost its last portal user during the time allowed"

    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+")
    status = models.CharField(choices=Status, default=Status.OPEN)
    watched_from = models.DateTimeField(null=True, help_text="From when an outage would be to the holder's cost.")
    told_at = models.DateTimeField(null=True)
    told_in_portal = models.BooleanField(default=False, help_text="Its time counts only while it has a portal user.")
    held_because = models.CharField(choices=Hold, blank=True, help_text="While this is set, the time limit is waived.")
    expires_at = models.DateTimeField(null=True)
    remind_at = models.DateTimeField(null=True, help_text="Null once the reminder has gone.")
    enforce_after = models.DateTimeField(null=True)
    settled_at = models.DateTimeField(null=True)

    objects = RightQuerySet.as_manager()

    class Meta:
        abstract = True
        ordering = ["-pk"]
        indexes = [models.Index(fields=["enforce_after"], condition=Q(status="open"), name="%(class)s_open")]

    def get_absolute_url(self) -> str:
        raise NotImplementedError

    @property
    def zone(self) -> tzinfo:
        raise NotImplementedError

    @property
    def deadline(self) -> Deadline | None:
        if self.expires_at is None or self.enforce_after is None:
            return None
        return Deadline(self.expires_at, self.enforce_after - self.expires_at)

    @property
    def is_unsettled(self) -> bool:
        return self.status in (Right.Status.OPEN, Right.Status.HELD)

    @property
    def is_live(self) -> bool:
        return self.is_unsettled or self.status == Right.Status.TAKE_OVER_DUE


class VotingRight(Right, Received):
    class Kind(models.TextChoices):
        PRICE = "price", "Cancellation or correction"
        TAKE_OVER = "take_over", "Take-over of the other legs"

    class Choice(models.TextChoices):
        CORRECT = "correct", "Correct the price"
        CANCEL = "cancel", "Cancel the trades"
        TAKE_OVER = "take_over", "Hand the other legs over"
        KEEP = "keep", "Keep the other legs"

    case = models.ForeignKey(Case, models.PROTECT, related_name="voting_rights")
    claims = models.ManyToManyField(Claim, related_name="voting_rights")
    kind = models.CharField(choices=Kind)
    choice = models.CharField(choices=Choice, blank=True)
    declined = models.BooleanField(default=False, help_text="A supervisor declined the take-over that it chose.")

    def __str__(self) -> str:
        return f"voting right {self.pk} in {self.case}"

    def get_absolute_url(self) -> str:
        return self.case.get_absolute_url()

    @property
    def zone(self) -> tzinfo:
        return self.case.zone

    @property
    def options(self) -> list["VotingRight.Choice"]:
        """The last is what happens with no vote."""
        if self.kind == VotingRight.Kind.PRICE:
            return [VotingRight.Choice.CORRECT, VotingRight.Choice.CANCEL]
        return [VotingRight.Choice.TAKE_OVER, VotingRight.Choice.KEEP]


class LapseNotice(Right):
    """The notice that a participant could apply, after which its right to do so lapses."""

    trade = models.ForeignKey(Trade, models.PROTECT, related_name="lapse_notices", db_constraint=False)

    class Meta(Right.Meta):
        constraints = [models.UniqueConstraint(fields=["trade", "participant"], name="told_once")]
        triggers = [guards.trade_exists()]

    def __str__(self) -> str:
        return f"right to apply for {self.trade}"

    def get_absolute_url(self) -> str:
        return self.trade.get_absolute_url()

    @property
    def zone(self) -> tzinfo:
        return self.trade.zone


class BookingQuerySet(models.QuerySet["Booking"]):
    def visible_to(self, user: User) -> "BookingQuerySet":
        if user.can(Can.SEE_MARKET):
            return self
        return self.own_link().filter(participant=user.participant_id) if user.participant_id else self.none()

    def own_link(self) -> "BookingQuerySet":
        """The link in each chain on which the trading participant itself stands."""
        return self.filter(party=F("participant"))


class Booking(models.Model):
    """One link of a counter trade or a new trade. See `rulebook.bookings.Booking`."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="bookings")
    trade = models.ForeignKey(Trade, models.PROTECT, related_name="bookings", db_constraint=False)
    kind = models.CharField(choices=choices(BookingKind))
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+")
    party = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+", db_index=False)
    link = models.CharField(choices=choices(Link))
    clearing_member = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="+", db_index=False)
    side = models.CharField(choices=choices(Side))
    price = ExactField()
    quantity = models.PositiveIntegerField()
    booked_at = models.DateTimeField(db_index=True)

    objects = BookingQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]
        triggers = [*append_only(), guards.trade_exists()]

    def __str__(self) -> str:
        return f"{self.kind} of {self.trade}"

    @property
    def against(self) -> str:
        if self.link == Link.CLEARING_HOUSE:
            return "Clearing house"
        return self.clearing_member.code if self.clearing_member else "Clearing member not on record"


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
