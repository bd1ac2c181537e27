from django.db import models
from django.db.models import F

from accounts.models import Participant, User
from common.fields import ExactField, append_only, choices
from common.web.access import Can
from market.models import Trade, guards
from rulebook.bookings import BookingKind, Link
from rulebook.terms import Side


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

    case = models.ForeignKey("mistrades.Case", models.PROTECT, related_name="bookings")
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
