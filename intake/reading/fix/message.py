"""One message, and what its fields say whatever it is read for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from typing import TypeVar

from common import spelling
from intake.checking.problems import bad_line
from intake.reading.fix import codes
from intake.reading.fix.tags import Tag
from intake.reading.native import storable, unknown_code
from rulebook.periods import BEGINNING

__all__ = ["Message", "Tag", "Venue"]

Meaning = TypeVar("Meaning")

_TIMESTAMP = re.compile(
    r"(19[7-9]\d|20\d\d)(\d\d)(\d\d)-(\d\d:\d\d:\d\d)(\.\d{1,9})?\d{0,3}(Z|[+-]\d\d:\d\d)?", re.ASCII
)
_PARTY_GROUPS = {Tag.PartyRole: Tag.PartyID, Tag.RootPartyRole: Tag.RootPartyID, Tag.TargetPartyRole: Tag.TargetPartyID}
_CORRECT_IT = "correct the message"


class Venue(Enum):
    """Codes from 100 up are each venue's own."""

    T7 = auto()
    CME = auto()
    OTHER = auto()


@dataclass
class Message:
    """A whole message, or one side of a trade capture report."""

    line: int
    pairs: list[tuple[int, str]]
    is_wrapped: bool = False

    @cached_property
    def values(self) -> dict[int, str]:
        """Of a tag that repeats, the first."""
        return dict(reversed(self.pairs))

    def get(self, *tags: Tag) -> str:
        """The first of these tags that has a value."""
        for tag in tags:
            if value := self.values.get(tag):
                return value
        return ""

    def every(self, tag: Tag) -> list[str]:
        return [value for each, value in self.pairs if each == tag and value]

    def number(self, tag: Tag) -> Decimal:
        """Zero where the tag is absent."""
        text = self.get(tag) or "0"
        try:
            if text.isdecimal() and len(text) < 10:
                return Decimal(text)
            return storable(spelling.number(text, spelling.DecimalMark.POINT))
        except spelling.Unreadable as error:
            raise bad_line(self.line, f"{error}; {_CORRECT_IT}", tag.label, text) from error

    def stated(self, tag: Tag) -> Decimal | None:
        return self.number(tag) if self.get(tag) else None

    def meaning(self, tag: Tag, meanings: Mapping[str, Meaning], what: str) -> Meaning | None:
        """None where the tag is absent."""
        code = self.get(tag)
        if code and code not in meanings:
            raise unknown_code(self.line, tag.label, code, what, str(tag.value))
        return meanings.get(code)

    @property
    def type(self) -> str:
        return self.get(Tag.MsgType)

    @cached_property
    def venue(self) -> Venue:
        ends = {self.get(Tag.SenderCompID), self.get(Tag.TargetCompID)}
        if "CME" in ends:
            return Venue.CME
        is_t7 = self.get(Tag.UTransactTime) or self.get(Tag.SecurityIDSource) == "M" or self.type == "UBZ"
        return Venue.T7 if is_t7 or ends & codes.T7_MARKETS else Venue.CME if self.is_wrapped else Venue.OTHER

    @cached_property
    def at(self) -> datetime:
        """When it happened. The time of sending is the last resort, since a resend has a later one."""
        tags = (Tag.UTransactTime, Tag.TransactTime, Tag.OrigSendingTime, Tag.SendingTime)
        tag = next((each for each in tags if self.get(each)), Tag.TransactTime)
        text = self.get(tag)
        try:
            if re.fullmatch("[1-3]?[0-9]{18}", text):
                return BEGINNING + timedelta(microseconds=int(text) // 1000)
            if parts := _TIMESTAMP.fullmatch(text):
                year, month, day, clock, fraction, zone = parts.groups("")
                return datetime.fromisoformat(f"{year}-{month}-{day}T{clock}{fraction}{zone or 'Z'}").astimezone(UTC)
        except (ValueError, OverflowError):
            pass
        raise bad_line(self.line, f"is not a time such as 20190417-08:00:00.250; {_CORRECT_IT}", tag.label, text)

    @property
    def time(self) -> str:
        return self.at.isoformat()

    @property
    def instrument(self) -> str:
        """As the message calls it, which may be a whole product. `Names` finds the contract."""
        return self.symbol or self.get(Tag.SecurityID)

    @property
    def symbol(self) -> str:
        return "" if (symbol := self.get(Tag.Symbol)) == "[N/A]" else symbol

    @property
    def directions(self) -> tuple[str, ...]:
        """A cross has two, and an undisclosed side an empty one."""
        if not self.get(Tag.Side):
            raise bad_line(self.line, f"is missing; {_CORRECT_IT}", Tag.Side.label)
        return self.meaning(Tag.Side, codes.SIDES, "a side") or ()

    @property
    def side(self) -> str:
        return self.directions[0]

    @cached_property
    def parties(self) -> dict[str, str]:
        """By role. Of several with one role, the first."""
        found: dict[str, str] = {}
        latest: dict[int, str] = {}
        for tag, value in self.pairs:
            latest[tag] = value
            if tag in _PARTY_GROUPS:
                found.setdefault(value, latest.get(_PARTY_GROUPS[Tag(tag)], ""))
        return found

    def party(self, *roles: str) -> str:
        return next(filter(None, map(self.parties.get, roles)), "")

    @property
    def firm(self) -> str:
        return self.party(codes.EXECUTING_FIRM) or self.get(Tag.ClientID)

    @property
    def is_capture(self) -> bool:
        return self.type == "AE"

    @property
    def is_resent(self) -> bool:
        return "Y" in (*self.every(Tag.PossDupFlag), *self.every(Tag.PossResend))

    @property
    def report_id(self) -> str:
        return self.get(Tag.TradeReportID, Tag.TradeID, Tag.ExecID) if self.is_capture else self.get(Tag.ExecID)

    @cached_property
    def says(self) -> set[codes.Says]:
        """Each version of FIX has another field for this, and a message may use several."""
        fields: list[tuple[Tag, Mapping[str, codes.Says | None], str]] = [
            (Tag.ExecTransType, codes.EXEC_TRANS_TYPES, "a transaction type"),
            (Tag.ExecType, codes.CAPTURE_TYPES if self.is_capture else codes.EXEC_TYPES, "an execution type"),
            (Tag.TradeReportTransType, codes.REPORT_TRANS_TYPES, "a transaction type"),
            (Tag.TradeReportType, codes.REPORT_TYPES, "a report type"),
            (Tag.ReversalIndicator, codes.REVERSALS, "a reversal indicator"),
            (Tag.TrdRptStatus, codes.REPORT_STATUSES, "a report's status"),
        ]
        if not self.is_capture and (not self.get(Tag.ExecType) or self.get(Tag.OrdStatus) in ("G", "H")):
            # FIX 4.0 has no ExecType, and CME states a bust in OrdStatus.
            fields.append((Tag.OrdStatus, codes.EXEC_TYPES, "an order status"))
        return {said for field in fields if (said := self.meaning(*field))}

    @property
    def busts(self) -> bool:
        return codes.Says.BUST in self.says

    @property
    def corrects(self) -> bool:
        return codes.Says.CORRECTION in self.says and not self.busts

    @property
    def is_fill(self) -> bool:
        """Some engines acknowledge an order as "filled", with a quantity of zero."""
        traded = self.is_capture or self.corrects or self.says <= {codes.Says.TRADE, codes.Says.AGAIN}
        if not traded or self.busts or self.says & {codes.Says.NOTHING_NEW, codes.Says.NOT_AGREED}:
            return False
        return bool(self.number(Tag.LastQty) or self.number(Tag.SideLastQty))

    def sides(self) -> list["Message"]:
        """Each entry of a capture report's side group begins with Side."""
        if not self.is_capture:
            return [self]
        starts = [position for position, (tag, _) in enumerate(self.pairs) if tag == Tag.Side]
        if len(starts) == 1:
            # The parties of the report as a whole are then this side's, unless it has its own.
            return [Message(self.line, self.pairs[starts[0] :] + self.pairs[: starts[0]])]
        ends = [*starts[1:], None]
        return [Message(self.line, _without_root(self.pairs[a:b])) for a, b in zip(starts, ends, strict=False)]


def _without_root(pairs: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The report's own parties may stand after its last side."""
    return [(tag, value) for tag, value in pairs if tag not in (Tag.RootPartyID, Tag.RootPartyRole)]
