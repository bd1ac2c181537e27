from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts.models import Participant, User
from common.fields import ExactField, append_only, choices
from market.models import Instrument, Loaded, Product
from rulebook.checks.improve import Method, Parties
from rulebook.checks.positions import ExerciseAction
from rulebook.checks.records import State
from rulebook.checks.rfq import Procedure, Step
from rulebook.checks.volatility import Scope
from rulebook.periods import Timeline
from rulebook.terms import Account, Side


def _firm(*, null: bool = False) -> Any:
    return models.ForeignKey(Participant, models.PROTECT, null=null, related_name="+", db_index=False)


# Each is an amount under this name, or a percentage under the name with `_percent`.
CORRIDORS = ("corridor", "long_corridor", "static_corridor")


class CheckParametersQuerySet(models.QuerySet["CheckParameters"]):
    def in_force(self, at: datetime) -> dict[str, Any]:
        """For one product, the latest value of each parameter."""
        return self.timeline().at(at) or {}

    def timeline(self) -> Timeline[dict[str, Any]]:
        """For one product."""
        return _timeline(self.values())

    def timelines(self) -> defaultdict[int, Timeline[dict[str, Any]]]:
        """By product id."""
        versions = groupby(self.order_by("product_id", "valid_from").values(), itemgetter("product_id"))
        return defaultdict(Timeline, {pk: _timeline(own) for pk, own in versions})


def _timeline(versions: Iterable[Mapping[str, Any]]) -> Timeline[dict[str, Any]]:
    """Of a corridor's amount and percentage, the later one counts."""
    found: dict[str, Any] = {}
    entries = []
    for version in versions:
        stated = {name: value for name, value in version.items() if value not in (None, "")}
        for forms in ({name, f"{name}_percent"} for name in CORRIDORS):
            if stated.keys() & forms:
                found |= dict.fromkeys(sorted(forms))
        found |= stated
        own = {name: found[name] for name in found if name not in ("id", "load_id", "product_id", "valid_from")}
        entries.append((version["valid_from"], own))
    return Timeline(entries)


class CheckParameters(Loaded):
    """An empty value leaves the earlier one in force."""

    product = models.ForeignKey(Product, models.PROTECT, related_name="check_parameters")
    valid_from = models.DateTimeField()
    corridor = ExactField(null=True)
    corridor_percent = ExactField(null=True)
    corridor_seconds = ExactField(null=True)
    long_corridor = ExactField(null=True)
    long_corridor_percent = ExactField(null=True)
    long_corridor_seconds = ExactField(null=True)
    static_corridor = ExactField(null=True)
    static_corridor_percent = ExactField(null=True)
    interruption_scope = models.CharField(choices=choices(Scope), blank=True)
    improve_admitted = models.BooleanField(null=True)
    improve_min_volume = models.PositiveIntegerField(null=True)
    improve_participants = models.CharField(choices=choices(Parties), blank=True)
    improve_waiting_ms = ExactField(null=True)
    improve_participation_percent = ExactField(null=True)
    improve_cap_percent = ExactField(null=True)
    allocation = models.CharField(choices=choices(Method), blank=True)
    protection_ms = ExactField(null=True)
    off_book_opens = models.TimeField(null=True)
    off_book_closes = models.TimeField(null=True)
    settlement_days = models.PositiveIntegerField(null=True)

    objects = CheckParametersQuerySet.as_manager()

    class Meta:
        ordering = ["valid_from"]
        constraints = [models.UniqueConstraint(fields=["product", "valid_from"], name="check_parameters_unique")]

    def __str__(self) -> str:
        return f"check parameters of {self.product} from {self.valid_from.isoformat()}"


class CheckStart(models.Model):
    """An admin's start date for a check, in place of the regulation's."""

    code = models.CharField(unique=True)
    start_date = models.DateField()

    def __str__(self) -> str:
        return f"start of {self.code}"


class Record(Loaded):
    """Something that the exchange recorded about an instrument."""

    product = models.ForeignKey(Product, models.PROTECT, related_name="+", db_index=False)
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self._meta.verbose_name} {self.pk} of {self.instrument}"


class TimedRecord(Record):
    time = models.DateTimeField()

    class Meta:
        abstract = True
        ordering = ["time", "pk"]
        indexes = [models.Index(fields=["product", "time"])]


class PhaseChange(TimedRecord):
    phase = models.CharField(choices=choices(State))
    price = ExactField(null=True)


class ImproveRequest(TimedRecord):
    request_id = models.CharField()
    ensured_side = models.CharField(choices=choices(Side))
    client = models.BooleanField()
    max_deviation = ExactField(null=True)
    ensured_participant = _firm()
    ensured_order = models.CharField()
    ensured_price = ExactField()
    ensured_quantity = models.PositiveIntegerField()
    ensured_trader = models.CharField()
    ensured_owner = models.CharField()
    basic_participant = _firm()
    basic_order = models.CharField()
    basic_price = ExactField()
    basic_quantity = models.PositiveIntegerField()
    basic_trader = models.CharField()
    basic_owner = models.CharField()


class LegPrice(TimedRecord):
    trade_id = models.CharField()
    leg = models.ForeignKey(Instrument, models.PROTECT, related_name="+", db_index=False)
    price = ExactField()


class RfqMessage(TimedRecord):
    request_id = models.CharField()
    participant = _firm()
    action = models.CharField(choices=choices(Step))
    responder = _firm(null=True)
    procedure = models.CharField(choices=choices(Procedure), blank=True)
    trade_id = models.CharField(blank=True)
    side = models.CharField(choices=choices(Side), blank=True, db_default="", help_text="The requester's.")
    price = ExactField(null=True)
    quantity = models.PositiveIntegerField(null=True)
    bid = ExactField(null=True)
    bid_quantity = models.PositiveIntegerField(null=True)
    ask = ExactField(null=True)
    ask_quantity = models.PositiveIntegerField(null=True)


class Transfer(TimedRecord):
    transfer_id = models.CharField()
    from_participant = _firm()
    from_account = models.CharField(choices=choices(Account))
    to_participant = _firm()
    to_account = models.CharField(choices=choices(Account))
    long = models.PositiveIntegerField()
    short = models.PositiveIntegerField()


class Exercise(TimedRecord):
    """Of a long option position, or the assignment of a short one."""

    exercise_id = models.CharField()
    participant = _firm()
    account = models.CharField(choices=choices(Account))
    action = models.CharField(choices=choices(ExerciseAction))
    quantity = models.PositiveIntegerField()
    delivers = models.ForeignKey(
        Instrument, models.PROTECT, null=True, related_name="+", help_text="The future that each option turns into."
    )


class OffBookParty(Record):
    trade_id = models.CharField(db_index=True)
    participant = _firm()
    side = models.CharField(choices=choices(Side))
    agreed_at = models.DateTimeField()
    entered_at = models.DateTimeField()
    entered_by = models.CharField(blank=True)
    confirmed_at = models.DateTimeField(null=True)
    confirmed_by = models.CharField(blank=True)
    tells_confirmation = models.BooleanField(
        db_default=True, help_text="Whether a file with the column confirmed_at had this row."
    )

    class Meta:
        ordering = ["entered_at", "participant__code"]
        indexes = [models.Index(fields=["product", "entered_at"])]


class ReportedPosition(Record):
    date = models.DateField()
    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+")
    account = models.CharField(choices=choices(Account))
    long = models.PositiveIntegerField()
    short = models.PositiveIntegerField()

    class Meta:
        indexes = [models.Index(fields=["product", "date"])]


class Authorisation(Loaded):
    """Somebody who may enter off-book terms for a participant."""

    participant = _firm()
    agent = models.CharField()
    valid_from = models.DateTimeField()
    valid_until = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.agent} for {self.participant}"


class BreakOff(models.Model):
    """A supervisor's record that a closing auction was broken off."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="break_offs")
    trading_date = models.DateField()
    reason = models.TextField()
    made_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    made_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["instrument", "trading_date"], name="broken_off_once")]
        triggers = append_only()

    def __str__(self) -> str:
        return f"closing auction of {self.instrument} on {self.trading_date}"


class CheckRun(models.Model):
    """Whether a check could run for a product and day."""

    class Status(models.TextChoices):
        CHECKED = "checked"
        NOT_CHECKED = "not_checked"
        NOT_IN_FORCE = "not_in_force"

    product = models.ForeignKey(Product, models.CASCADE, related_name="+")
    trading_date = models.DateField()
    code = models.CharField()
    status = models.CharField(choices=Status)
    missing = models.TextField(blank=True, help_text="What it lacked, for all of the day or part of it.")
    findings = models.PositiveIntegerField()
    again_at = models.DateTimeField(null=True, help_text="When a time limit that is still running ends.")
    again_since = models.DateTimeField(null=True, help_text="Where the next run must begin at the latest.")
    at_hand = ArrayField(
        models.CharField(), default=list, db_default=[], help_text="The feeds and optional columns that the day had."
    )
    lacked_at = models.JSONField(
        default=dict, db_default={}, help_text="When each gap that lies in the day's records first showed."
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trading_date", "product", "code"], name="check_run_unique")]
        indexes = [models.Index(fields=["again_at"], condition=models.Q(again_at__isnull=False), name="check_again")]

    def __str__(self) -> str:
        return f"{self.code} of {self.product} on {self.trading_date}"
