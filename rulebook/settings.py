"""The values that the regulations leave open. An admin changes them, each with a start time."""

from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from decimal import Decimal
from typing import TypeVar

T = TypeVar("T")


def setting(default: T, label: str) -> T:
    return field(default=default, metadata={"label": label})


@dataclass(frozen=True)
class Settings:
    supplied_reference_age: timedelta = setting(timedelta(seconds=60), "Oldest supplied reference")
    last_trade_age: timedelta = setting(timedelta(minutes=5), "Oldest last trade that is not stale")
    jump_events: int = setting(3, "Flagged events that make a jump real")
    jump_span: timedelta = setting(timedelta(seconds=5), "Time that those events must span")
    application_fee_eur: Decimal = setting(Decimal(500), "Fee per application, EUR (illustrative)")
    voting_time: timedelta = setting(timedelta(minutes=5), "Time to vote, from the notice")
    lapse_time: timedelta = setting(timedelta(minutes=5), "Time to apply, from the notice")
    grace: timedelta = setting(timedelta(minutes=1), "Grace before a forfeiture is booked")
    reminder_lead: timedelta = setting(timedelta(minutes=2), "Reminder before a deadline")
    round_correction_to_tick: bool = setting(False, "Round a corrected price to the tick")
    second_person: bool = setting(False, "Departures, ex officio and ranges need a second person")
    renumbering_date: date = setting(date(2019, 3, 1), "Mistrades are No. 2.9, not 2.8, from")
    otr_warning_level: Decimal = setting(Decimal("0.8"), "Warn at a projected order to trade ratio of")
    quiet_feed_time: timedelta = setting(timedelta(minutes=5), "Silence after which a live feed is quiet")

    def cite(self, paragraph: str, day: date) -> str:
        """A paragraph of the mistrade rules, such as "4 (2)", as it was numbered on the day."""
        return f"No. 2.{9 if day >= self.renumbering_date else 8}.{paragraph}"


LABELS: dict[str, str] = {each.name: each.metadata["label"] for each in fields(Settings)}
