"""Trades and order events from FIX execution reports (35=8) and trade capture reports (35=AE)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from functools import cached_property
from typing import Any

from common import spelling
from intake.problems import bad_line

TRADE_COLUMNS = [
    *("trade_id", "time", "instrument", "price", "quantity", "buyer", "seller"),
    *("buy_order", "sell_order", "match_id", "origin", "record"),
]
ORDER_COLUMNS = ["time", "participant", "instrument", "order_id", "action", "quantity", "reason", "side", "price"]

EXECUTING_FIRM = "1"
_SIDES = {"1": "buy", "3": "buy", "2": "sell", "4": "sell", "5": "sell", "6": "sell"}
# Block trades, exchanges for physicals, swaps or risk, and privately negotiated trades.
_OFF_BOOK_TRADE_TYPES = {"1", "2", "11", "12", "22", "54"}

Record = tuple[int, dict[str, Any]]


class Tag(IntEnum):
    BeginString = 8
    ClOrdID = 11
    ExecID = 17
    ExecRefID = 19
    ExecTransType = 20
    LastPx = 31
    LastQty = 32
    MsgType = 35
    OrderID = 37
    OrderQty = 38
    Price = 44
    SecurityID = 48
    SenderCompID = 49
    SendingTime = 52
    Side = 54
    Symbol = 55
    TimeInForce = 59
    TransactTime = 60
    ClientID = 109
    OrigSendingTime = 122
    ExecType = 150
    LeavesQty = 151
    ExecRestatementReason = 378
    MultiLegReportingType = 442
    PartyID = 448
    PartyRole = 452
    TradeReportTransType = 487
    TradeReportID = 571
    TradeReportRefID = 572
    TrdType = 828
    TradeReportType = 856
    TrdMatchID = 880
    TradeID = 1003
    OrigTradeID = 1126


@dataclass
class Message:
    """A whole message, or one side of a trade capture report."""

    line: int
    pairs: list[tuple[int, str]]

    @cached_property
    def _first(self) -> dict[int, str]:
        return dict(reversed(self.pairs))

    def get(self, *tags: Tag) -> str:
        """The first of these tags that has a value."""
        return next((self._first[tag] for tag in tags if self._first.get(tag)), "")

    def number(self, tag: Tag) -> Decimal:
        try:
            return spelling.number(self.get(tag) or "0", spelling.DecimalMark.POINT)
        except spelling.Unreadable as error:
            raise bad_line(self.line, str(error), f"{tag.name} ({tag.value})", self.get(tag)) from error

    @property
    def time(self) -> str:
        written = self.get(Tag.TransactTime, Tag.OrigSendingTime, Tag.SendingTime)
        return written and f"{written[:4]}-{written[4:6]}-{written[6:8]}T{written[9:]}Z"

    @property
    def instrument(self) -> str:
        symbol = self.get(Tag.Symbol)
        return symbol if symbol not in ("", "[N/A]") else self.get(Tag.SecurityID)

    @property
    def side(self) -> str:
        if self.get(Tag.Side) not in _SIDES:
            raise bad_line(self.line, "is neither a buy nor a sell", "Side (54)", self.get(Tag.Side))
        return _SIDES[self.get(Tag.Side)]

    @property
    def firm(self) -> str:
        party = ""
        for tag, value in self.pairs:
            if tag == Tag.PartyID:
                party = value
            elif tag == Tag.PartyRole and value == EXECUTING_FIRM:
                return party
        return self.get(Tag.ClientID)

    @property
    def is_capture(self) -> bool:
        return self.get(Tag.MsgType) == "AE"

    @property
    def report_id(self) -> str:
        return self.get(Tag.TradeReportID, Tag.TradeID, Tag.ExecID) if self.is_capture else self.get(Tag.ExecID)

    @property
    def busts(self) -> bool:
        changed = self.get(Tag.ExecTransType, Tag.TradeReportTransType) in ("1", "4")
        return changed or self.get(Tag.ExecType) == "H" or self.get(Tag.TradeReportType) in ("6", "7")

    @property
    def corrects(self) -> bool:
        return self.get(Tag.ExecTransType, Tag.TradeReportTransType) == "2" or self.get(Tag.ExecType) == "G"

    @property
    def is_fill(self) -> bool:
        """Some engines acknowledge an order as "filled", with a quantity of zero."""
        traded = self.is_capture or self.get(Tag.ExecType) in ("1", "2", "F", "G", "")
        is_status = self.get(Tag.ExecTransType) == "3"
        return traded and not is_status and not self.busts and self.number(Tag.LastQty) != 0

    def sides(self) -> list["Message"]:
        """Each entry of a capture report's side group begins with Side."""
        if not self.is_capture:
            return [self]
        starts = [position for position, (tag, _) in enumerate(self.pairs) if tag == Tag.Side]
        return [Message(self.line, self.pairs[a:b]) for a, b in zip(starts, [*starts[1:], None], strict=False)]


def _reports(messages: Iterable[Message]) -> Iterator[Message]:
    """A resend repeats a report's id. A strategy's leg reports repeat its trade, and are left out."""
    seen = set()
    for message in messages:
        if message.get(Tag.MsgType) not in ("8", "AE") or message.get(Tag.MultiLegReportingType) == "2":
            continue
        what = (Tag.SenderCompID, Tag.Side, Tag.OrderID, Tag.ExecType, Tag.ExecTransType, Tag.TradeReportTransType)
        identity = (message.report_id, message.time[:10], message.instrument, *map(message.get, what))
        if not message.report_id or identity not in seen:
            seen.add(identity)
            yield message


def trades(messages: Iterable[Message]) -> Iterator[Record]:
    """The two sides' reports of one trade are joined by TradeID or TrdMatchID, price and quantity."""
    found: list[Record] = []
    by_shared_id: defaultdict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    by_report: dict[str, dict[str, Any]] = {}
    for message in _reports(messages):
        shared_id = message.get(Tag.TradeID, Tag.TrdMatchID)
        basics = {"time": message.time, "instrument": message.instrument}
        earlier: dict[str, Any] = {}
        if message.busts or message.corrects:
            reference = message.get(Tag.TradeReportRefID, Tag.ExecRefID)
            earlier = by_report.get(reference, {})
            cancelled = earlier.get("trade_id") or message.get(Tag.OrigTradeID) or shared_id or reference
            found.append((message.line, {**basics, "trade_id": cancelled, "record": "cancellation"}))
        if not message.is_fill:
            continue
        parties: dict[str, str] = {}
        for side in message.sides():
            role = "buyer" if side.side == "buy" else "seller"
            parties |= {role: side.firm, f"{side.side}_order": side.get(Tag.OrderID, Tag.ClOrdID)}
        terms = {"price": message.number(Tag.LastPx), "quantity": message.number(Tag.LastQty)}
        related = by_shared_id[shared_id, message.instrument, message.time[:10]] if shared_id else []
        trade = next((other for other in related if _is_other_side(other, terms, parties)), None)
        if trade is None:
            own_id = message.report_id if related or message.corrects else shared_id or message.report_id
            off_book = message.get(Tag.TrdType) in _OFF_BOOK_TRADE_TYPES
            trade = {**basics, **terms, "trade_id": own_id, "origin": "off_book" if off_book else None}
            trade["match_id"] = None if message.corrects else message.get(Tag.TrdMatchID)
            related.append(trade)
            found.append((message.line, trade))
        trade |= parties
        by_report[message.report_id] = trade
    return iter(found)


def _is_other_side(trade: dict[str, Any], terms: dict[str, Any], parties: dict[str, str]) -> bool:
    return all(trade[name] == value for name, value in terms.items()) and not parties.keys() & trade.keys()


def orders(messages: Iterable[Message]) -> Iterator[Record]:
    for message in _reports(messages):
        action = _action(message)
        if action is None:
            continue
        quantity = {
            "add": message.get(Tag.OrderQty, Tag.LeavesQty),
            "modify": message.get(Tag.LeavesQty),
            "fill": message.get(Tag.LastQty),
        }.get(action)
        # Before FIX 4.2, engines did not keep OrderID the same across an order's reports.
        is_old = message.get(Tag.BeginString) in ("FIX.4.0", "FIX.4.1")
        yield (
            message.line,
            {
                "time": message.time,
                "participant": message.firm,
                "instrument": message.instrument,
                "order_id": message.get(Tag.ClOrdID) if is_old else message.get(Tag.OrderID, Tag.ClOrdID),
                "action": action,
                "quantity": quantity,
                "reason": _reason(message, action),
                "side": message.side,
                "price": message.get(Tag.LastPx if action == "fill" else Tag.Price),
            },
        )


def _action(message: Message) -> str | None:
    """A bust takes no fill back: contracts traded count, later cancellations notwithstanding."""
    if message.is_capture or message.busts or message.corrects or message.get(Tag.ExecTransType) == "3":
        return None
    if message.is_fill:
        return "fill"
    actions = {
        "0": "add",
        "1": "add",
        "2": "add",
        "5": "modify",
        "D": "modify",
        "4": "delete",
        "C": "delete",
        "3": "delete",
    }
    return actions.get(message.get(Tag.ExecType))


def _reason(message: Message, action: str) -> str | None:
    if action == "delete" and message.get(Tag.TimeInForce) in ("3", "4"):
        return "ioc"
    unsolicited = message.get(Tag.ExecRestatementReason) in ("1", "3", "6", "7", "8", "9")
    return "exchange" if unsolicited or message.get(Tag.ExecType) in ("C", "D", "3") else None
