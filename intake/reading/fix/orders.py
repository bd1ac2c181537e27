"""A log's execution reports and mass cancellations, as an order log."""

from collections.abc import Hashable, Iterator

from intake.checking.problems import bad_line
from intake.reading.fix import codes, mass, names
from intake.reading.fix.codes import Says
from intake.reading.fix.events import Events, Order
from intake.reading.fix.message import Message, Tag, Venue
from intake.reading.native import Deletion, Reading, Row
from rulebook.orders import Cause

ORDER_COLUMNS = [
    *("time", "participant", "instrument", "order_id", "action", "quantity", "reason", "side", "price"),
    *("product", "order_type", "stop_price", "persistent", "closing_only", "trader", "client", "provisional"),
]
_RESENT_ALIKE = (Tag.SenderCompID, Tag.Side, Tag.OrderID, Tag.ClOrdID, Tag.ExecType, Tag.LastQty, Tag.CumQty)


class Orders:
    def __init__(self, reading: Reading, known: names.Names) -> None:
        self._reading, self._names = reading, known
        self._seen: set[Hashable] = set()
        self._orders: dict[tuple[str, str, str], Order] = {}
        self._by_request: dict[tuple[str, str], Order] = {}
        self.has_resends = False

    def rows(self, line: int, message: Message) -> Iterator[Row | Deletion]:
        if message.type in codes.MASS_REPORTS:
            yield from self._mass_deletion(message)
        elif self._is_order_event(message):
            firm, contract = self._names.require_firm(message), self._names.contract(message)
            whose = {"time": message.time, "participant": firm, **contract._asdict(), "side": message.side}
            whose |= {"trader": names.trader(message), "client": names.client(message)}
            order, replaced = self._order_of(message, firm, contract.instrument)
            for row in Events(message, order, self._cause(message)).rows(replaced):
                yield whose | row

    def _is_order_event(self, message: Message) -> bool:
        """A bust takes no fill back: contracts traded count, later cancellations notwithstanding."""
        if message.is_capture:
            self._reading.count(message.line, "Reports of trades, and not of orders", "Load the log as trades too.")
            return False
        if message.busts or message.corrects or Says.NOTHING_NEW in message.says:
            return False
        if message.get(Tag.MultiLegReportingType) == "2":
            self._reading.count(message.line, "Reports of legs", "A strategy order counts only its own quantity.")
            return False
        self.has_resends |= message.is_resent
        # T7 uses the time as ExecID, and some engines one id for all but fills.
        whose = message.firm, message.get(Tag.TargetCompID), message.instrument, message.get(Tag.SecurityID)
        what = (*map(message.get, _RESENT_ALIKE), message.get(Tag.LeavesQty), message.get(Tag.TrdMatchID))
        identity = (message.report_id, message.at.date(), *whose, *what)
        if identity in self._seen and (message.report_id or message.is_resent):
            return False
        self._seen.add(identity)
        return True

    def _order_of(self, message: Message, firm: str, instrument: str) -> tuple[Order, Order | None]:
        """With the order that it replaces, where a change gives an order another id."""

        def named(order_id: str) -> Order:
            return self._orders.setdefault((firm, instrument, order_id), Order(order_id, message.party(codes.SESSION)))

        request, earlier_request = message.get(Tag.ClOrdID), message.get(Tag.OrigClOrdID)
        earlier = self._by_request.get((firm, earlier_request))
        order_id = message.get(Tag.OrderID)
        # Before FIX 4.2, engines did not keep OrderID the same across an order's reports.
        if order_id in ("", "NONE") or (request and message.get(Tag.BeginString) in ("FIX.4.0", "FIX.4.1")):
            order_id = request
            earlier = earlier or (named(earlier_request) if earlier_request not in ("", "0") else None)
        if not order_id:
            raise bad_line(message.line, "names no order (37 or 11); correct the message")
        is_new_id = earlier is not None and (firm, instrument, order_id) not in self._orders
        order = earlier if earlier and is_new_id and Says.CANCELLED in message.says else named(order_id)
        if request:
            self._by_request[firm, request] = order
        return order, earlier if is_new_id and Says.REPLACED in message.says else None

    def _cause(self, message: Message) -> Cause | None:
        if message.venue is Venue.CME:
            return message.meaning(Tag.ExecRestatementReason, codes.CME_REASONS, "one of CME's reasons")
        cause = message.meaning(Tag.ExecRestatementReason, codes.T7_REASONS, "a reason")
        if cause and message.venue is Venue.OTHER and message.get(Tag.ExecRestatementReason) not in codes.REASONS:
            self._reading.count(message.line, "Warning: reasons (378) of the venue's own", "They were read as T7's.")
        return cause

    def _mass_deletion(self, message: Message) -> Iterator[Deletion]:
        deletion = mass.deletion(message, self._names)
        if deletion is None:
            return

        def ids(requests: list[str]) -> list[str]:
            known = (self._by_request.get((deletion.participant, each)) for each in requests)
            return [order.id if order else request for order, request in zip(known, requests, strict=True)]

        deletion.only = message.every(Tag.AffectedOrderID) or ids(message.every(Tag.OrigClOrdID))
        deletion.spared = message.every(Tag.NotAffectedOrderID) or ids(message.every(Tag.NotAffOrigClOrdID))
        if session := message.party(codes.SESSION):
            others = (each for each in self._orders.values() if each.session not in ("", session))
            deletion.spared += [each.id for each in others if each.open]
        yield deletion
