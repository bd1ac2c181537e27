from datetime import tzinfo

from django.db import models
from django.db.models import Q

from accounts.models import OwnedQuerySet, Participant
from market.models import Trade, guards
from mistrades.models.receipts import Received
from rulebook.voting import Deadline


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

    case = models.ForeignKey("mistrades.Case", models.PROTECT, related_name="voting_rights")
    claims = models.ManyToManyField("mistrades.Claim", related_name="voting_rights")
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
