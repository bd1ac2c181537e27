"""The selective request for quote service (No. 4.9)."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from rulebook.checks.records import AT_ONCE, Finding, timeline_picture
from rulebook.periods import Hours


class Step(StrEnum):
    REQUEST = "request"
    QUOTE = "quote"
    CHANGE = "change"
    DELETE = "delete"
    ORDER = "order"
    CONFIRM = "confirm"
    FORWARD = "forward"


class Procedure(StrEnum):
    FIRM = "firm"
    INDICATIVE = "indicative"


@dataclass(frozen=True)
class Message:
    """A request is one message for each `responder` asked. An order names the one whose quote it takes."""

    at: datetime
    participant: str
    step: Step
    responder: str | None = None
    procedure: Procedure | None = None
    trade_id: str | None = None


@dataclass
class _Negotiation:
    request: Message | None = None
    asked: set[str | None] = field(default_factory=set)
    quoting: set[str | None] = field(default_factory=set)
    order: Message | None = None
    confirmed: bool = False
    forwarded: bool = False

    def objection(self, message: Message) -> tuple[str, str] | None:
        """What was expected instead, and what is wrong."""
        if message.step is Step.REQUEST:
            return None
        if self.request is None:
            return "A request first", "No request came before it"
        if message.step in (Step.QUOTE, Step.CHANGE, Step.DELETE):
            if message.participant not in self.asked:
                return "Only those asked may quote", "A participant quoted that was not asked"
            return (
                ("No change after the order", "A quote was changed after the requester's order") if self.order else None
            )
        if message.step is Step.ORDER:
            if message.participant != self.request.participant or message.responder not in self.quoting:
                return "The requester's order on a standing quote", "The order had no quote to take"
            return None
        if self.order is None:
            return "The requester's order first", "No order came before it"
        if message.step is Step.CONFIRM and message.participant != self.order.responder:
            return f"Confirmed by {self.order.responder}", "Somebody other than the responder confirmed"
        if message.step is Step.FORWARD and self.request.procedure is Procedure.INDICATIVE and not self.confirmed:
            return ("The responder's confirmation first", "An indicative quote went to off-book entry unconfirmed")
        return None

    def take(self, message: Message) -> None:
        match message.step:
            case Step.REQUEST:
                self.request = self.request or message
                self.asked.add(message.responder)
            case Step.QUOTE | Step.CHANGE:
                self.quoting.add(message.participant)
            case Step.DELETE:
                self.quoting.discard(message.participant)
            case Step.ORDER:
                self.order = message
            case Step.CONFIRM:
                self.confirmed = True
            case Step.FORWARD:
                self.forwarded = True


def check(
    request_id: str, messages: Sequence[Message], hours: Hours, booked_unconfirmed: Collection[str], now: datetime
) -> Iterator[Finding]:
    """`booked_unconfirmed` holds the ids of trades on the tape that lack confirmation under No. 4.4."""
    picture = timeline_picture([(message.at, f"{message.participant}: {message.step}") for message in messages])

    def finding(message: Message, expected: str, summary: str) -> Finding:
        recorded = f"{message.step.capitalize()} by {message.participant}"
        return Finding(
            message.at,
            request_id,
            f"{message.step} {message.at}",
            summary,
            expected,
            recorded,
            message.participant,
            picture,
        )

    negotiation = _Negotiation()
    for message in messages:
        objection = negotiation.objection(message)
        if message.at not in hours.session_of(message.at):
            objection = (
                f"From {hours.opens:%H:%M} to {hours.closes:%H:%M}",
                "The service was used outside off-book hours",
            )
        elif message.trade_id in booked_unconfirmed:
            objection = "Binding only once confirmed under No. 4.4", "The trade was booked unconfirmed"
        if objection:
            yield finding(message, *objection)
        negotiation.take(message)

    order, request = negotiation.order, negotiation.request
    if (
        order
        and request
        and request.procedure is Procedure.FIRM
        and not negotiation.forwarded
        and now > order.at + AT_ONCE
    ):
        yield finding(order, "Straight to off-book entry", "An order on a firm quote was not passed on")
