"""Entering and confirming off-book trades (No. 4.4)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from rulebook.checks.records import Finding, Picture, timeline_picture
from rulebook.figures import duration
from rulebook.terms import Origin

ENTRY_LIMIT = timedelta(minutes=15)
CONFIRMATION_LIMIT = timedelta(minutes=15)


@dataclass(frozen=True)
class Party:
    participant: str
    agreed_at: datetime
    entered_at: datetime
    entered_by: str | None = None
    confirmed_at: datetime | None = None
    confirmed_by: str | None = None

    @property
    def confirm_by(self) -> datetime:
        return self.entered_at + CONFIRMATION_LIMIT


def check_entry(trade_id: str, parties: Sequence[Party], may_enter: Callable[[str, Party], bool]) -> Iterator[Finding]:
    """`may_enter` says whether a party has authorised an outsider."""
    if late := next((party for party in parties if party.entered_at > party.agreed_at + ENTRY_LIMIT), None):
        picture = _picture(parties, (late.agreed_at + ENTRY_LIMIT, "Entry due"))
        yield Finding(
            late.entered_at,
            trade_id,
            "late",
            "The terms were entered too late",
            f"Within {duration(ENTRY_LIMIT)} of the agreement",
            f"After {duration(late.entered_at - late.agreed_at)}",
            late.participant,
            picture,
        )
    for party in parties:
        agent = party.entered_by
        if agent and not any(agent == other.participant or may_enter(agent, other) for other in parties):
            yield Finding(
                party.entered_at,
                trade_id,
                "agent",
                "The terms were entered by somebody with no authority",
                "A party, or someone it authorised",
                agent,
                party.participant,
                _picture(parties),
            )
            return


def check_confirmation(
    trade_id: str, parties: Sequence[Party], booked_as: Origin | None, now: datetime
) -> Iterator[Finding]:
    """`booked_as` is the origin of the trade on the tape, if it is there."""
    limit = f"Confirmed within {duration(CONFIRMATION_LIMIT)} of entry"
    for party in parties:
        if party.confirmed_at is None:
            if now <= party.confirm_by:
                continue
            summary = (
                "The trade was booked, though a party never confirmed it" if booked_as else "A party did not confirm"
            )
            expected, recorded = limit, "Not confirmed"
        elif party.confirmed_at > party.confirm_by:
            summary, expected = "A party confirmed too late", limit
            recorded = f"After {duration(party.confirmed_at - party.entered_at)}"
        elif party.confirmed_by not in (None, party.participant):
            summary, expected, recorded = (
                "Somebody other than the party confirmed",
                party.participant,
                str(party.confirmed_by),
            )
        else:
            continue
        picture = _picture(parties, (party.confirm_by, "Confirmation due"))
        yield Finding(
            party.confirmed_at or party.confirm_by,
            trade_id,
            "confirmation",
            summary,
            expected,
            recorded,
            party.participant,
            picture,
        )
    if booked_as not in (None, Origin.OFF_BOOK):
        yield Finding(
            parties[0].entered_at,
            trade_id,
            "price",
            "An off-book trade set an exchange price",
            "Booked as off_book",
            f"Booked as {booked_as}",
            parties[0].participant,
        )


def _picture(parties: Sequence[Party], limit: tuple[datetime, str] | None = None) -> Picture:
    steps = {(party.agreed_at, "Agreed") for party in parties} | {(party.entered_at, "Entered") for party in parties}
    confirmed = [(party.confirmed_at, f"{party.participant} confirmed") for party in parties if party.confirmed_at]
    return timeline_picture([*steps, *confirmed], limit)
