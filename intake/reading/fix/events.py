"""The events that one execution report stands for. T7 answers an order that trades at once with its fill alone.

What an earlier file may have told already is marked `provisional`, and `market.inferred` drops it if so.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from intake.checking.problems import bad_line
from intake.reading.fix import codes
from intake.reading.fix.codes import Says
from intake.reading.fix.mass import persistence
from intake.reading.fix.message import Message, Tag, Venue
from intake.reading.native import Row
from rulebook.orders import Action, Cause, OrderType

_AFTER_TRIGGER = {
    OrderType.STOP_LIMIT: OrderType.LIMIT,
    OrderType.STOP_MARKET: OrderType.MARKET,
    OrderType.OCO: OrderType.MARKET,
}
_AT_THE_CLOSE = "7"


@dataclass(slots=True)
class Order:
    """What this file has shown of an order. `open` is None until it has shown its size."""

    id: str
    session: str = ""
    open: Decimal | None = None
    type: OrderType | None = None
    is_triggered: bool = False
    is_acknowledged: bool = False
    # The entry or change that was last counted. Each of its fills says again that it brought them about.
    request: tuple[str, str] | None = None


@dataclass
class Events:
    """`cause` is what the report gives as its reason, if anything."""

    message: Message
    order: Order
    cause: Cause | None

    def rows(self, replaced: Order | None = None) -> Iterator[Row]:
        """`replaced` is the order's former self, where a change has given it another id."""
        says = self.message.says
        if replaced:
            replaced.open = Decimal(0)
            yield {"order_id": replaced.id, "action": Action.DELETE}
            yield self._sized(Action.ADD, self._leaves)
        elif self.message.is_fill:
            yield from self._fill()
        elif says & {Says.CANCELLED, Says.EXPIRED}:
            yield from self._end()
        elif Says.TRIGGERED in says or (self._is_triggered and says & {Says.NEW, Says.RESTATED}):
            yield from self._unseen_entry(self._leaves, is_now=Says.NEW in says)
            yield from self._trigger()
        elif says & {Says.NEW, Says.TRADE} or (Says.SUSPENDED in says and self._reason in codes.T7_ENTERED):
            yield from self._acknowledgement()
        elif Says.REPLACED in says or self._reason in codes.T7_REPLACED:
            yield from self._change(Cause.PARTICIPANT)
        elif Says.RESTATED in says:
            yield from self._change(Cause.EXCHANGE)
        elif not says:
            raise bad_line(self.message.line, "does not say what happened (150 or 39); correct the message")

    def _acknowledgement(self) -> Iterator[Row]:
        order, message = self.order, self.message
        if order.open and order.type in _AFTER_TRIGGER and self._stated_type not in (None, *_AFTER_TRIGGER):
            # CME acknowledges a stop order again when it is triggered, as a limit order.
            yield from self._trigger()
        elif order.open is None or not self._repeats_the_entry:
            by_exchange = self.cause is Cause.EXCHANGE
            size = self._leaves if by_exchange else message.stated(Tag.OrderQty) or self._leaves
            row = self._sized(Action.ADD, size, Cause.EXCHANGE if by_exchange else None)
            yield row | {"provisional": message.venue is Venue.CME or None}
        order.is_acknowledged = True

    def _fill(self) -> Iterator[Row]:
        order, message = self.order, self.message
        size, leaves = message.number(Tag.LastQty), self._leaves
        total, done = message.stated(Tag.OrderQty), message.stated(Tag.CumQty)
        before = total - done + size if total and done and not leaves else None if leaves is None else leaves + size
        if self._reason in codes.T7_REPLACED:
            if order.request != self._request and before:
                yield self._sized(Action.MODIFY, before)
        else:
            is_first = bool(total) and (done == size if done else before == total or leaves is None)
            yield from self._unseen_entry(total if is_first else before, is_now=is_first and not self._was_resting)
        if self._is_triggered:
            yield from self._trigger()
        yield {"order_id": order.id, "action": Action.FILL, "quantity": size, "price": message.get(Tag.LastPx)}
        if order.open is not None:
            order.open = max(order.open - size, Decimal(0))
        if message.get(Tag.OrdStatus) == "4" and not leaves:
            yield from self._deletion(self._cause_of_end(Cause.IOC))
        elif self._is_self_match and order.open and leaves is not None and leaves < order.open:
            yield self._shrunk(leaves, order.open)

    def _end(self) -> Iterator[Row]:
        message = self.message
        cause = self._cause_of_end(Cause.EXCHANGE if Says.EXPIRED in message.says else Cause.PARTICIPANT)
        total, done = message.stated(Tag.OrderQty), message.stated(Tag.CumQty)
        never_rested = cause is Cause.IOC and not self._is_triggered and self._reason not in codes.T7_REPLACED
        if total and (done is not None or never_rested):
            is_now = not done and (never_rested or (cause is Cause.SELF_MATCH and not self._was_resting))
            yield from self._unseen_entry(total - (done or 0), is_now=is_now)
        if self._is_triggered:
            yield from self._trigger()
        if Says.EXPIRED in message.says and message.get(Tag.ExecType) == "3" and self._lasts_beyond_the_day:
            return
        yield from self._deletion(cause)

    def _change(self, usual: Cause) -> Iterator[Row]:
        order, leaves = self.order, self._leaves
        cause = Cause.PARTICIPANT if self._reason in codes.T7_REPLACED else self.cause or usual
        if self._is_self_match and order.open and leaves is not None and leaves < order.open:
            yield self._shrunk(leaves, order.open)
        elif leaves == 0:
            yield from self._deletion(cause)
        elif leaves is not None or cause is Cause.PARTICIPANT:
            yield self._sized(Action.MODIFY, leaves, None if cause is Cause.PARTICIPANT else Cause.EXCHANGE)

    def _unseen_entry(self, size: Decimal | None, *, is_now: bool) -> Iterator[Row]:
        """An order that was entered before the log began counts nothing, but its size is needed."""
        is_known = self.order.open is not None and not (is_now and not self.order.open and self._is_another_day)
        if size and size > 0 and not is_known:
            yield self._sized(Action.ADD, size, None if is_now else Cause.EXCHANGE) | {"provisional": True}

    def _trigger(self) -> Iterator[Row]:
        if not self.order.is_triggered:
            self.order.is_triggered = True
            yield {"order_id": self.order.id, "action": Action.TRIGGER, "reason": Cause.EXCHANGE, "provisional": True}

    def _deletion(self, cause: Cause) -> Iterator[Row]:
        if self.order.open != 0:
            self.order.open = Decimal(0)
            yield {"order_id": self.order.id, "action": Action.DELETE, "reason": cause}

    def _shrunk(self, leaves: Decimal, before: Decimal) -> Row:
        self.order.open = leaves
        row = {"order_id": self.order.id, "action": Action.DELETE, "reason": Cause.SELF_MATCH}
        return row | {"quantity": before - leaves}

    def _sized(self, action: Action, size: Decimal | None, cause: Cause | None = None) -> Row:
        order, message = self.order, self.message
        if size is None:
            raise bad_line(message.line, "does not give the order's size (38 or 151); correct the message")
        if action is Action.ADD and order.open is not None:
            order.is_triggered = False
        kind = self._stated_type
        has_been_triggered = order.is_triggered or (action is Action.MODIFY and self._is_triggered)
        order.type = _AFTER_TRIGGER.get(kind, kind) if kind and has_been_triggered else kind or order.type
        order.open, order.request = size, self._request
        at_the_close = message.get(Tag.TradingSessionSubID) == "4" or message.get(Tag.TimeInForce) == _AT_THE_CLOSE
        return {
            **{"order_id": order.id, "action": action, "quantity": size, "reason": cause, "order_type": order.type},
            "price": None if kind in (OrderType.MARKET, OrderType.STOP_MARKET) else message.get(Tag.Price),
            "stop_price": message.get(Tag.StopPx) if order.type in _AFTER_TRIGGER else None,
            "persistent": persistence(message.get(Tag.ExecInst)),
            "closing_only": at_the_close or (False if message.venue is Venue.T7 else None),
        }

    def _cause_of_end(self, usual: Cause) -> Cause:
        if self._is_self_match:
            return Cause.SELF_MATCH
        if self.cause not in (None, Cause.PARTICIPANT):
            return self.cause
        return Cause.IOC if self.message.get(Tag.TimeInForce) in codes.IMMEDIATE else usual

    @cached_property
    def _leaves(self) -> Decimal | None:
        """CME has been seen to send a LeavesQty of zero for an order that is only partly filled."""
        message = self.message
        leaves, total = message.stated(Tag.LeavesQty), message.stated(Tag.OrderQty)
        if total and (leaves is None or (not leaves and message.get(Tag.OrdStatus) in ("0", "1"))):
            done = message.stated(Tag.CumQty)
            return leaves if done is None and message.is_fill else total - (done or 0)
        return leaves

    @property
    def _reason(self) -> str:
        """In T7's codes."""
        return "" if self.message.venue is Venue.CME else self.message.get(Tag.ExecRestatementReason)

    @property
    def _request(self) -> tuple[str, str]:
        return self.message.get(Tag.ClOrdID), self.message.time

    @property
    def _repeats_the_entry(self) -> bool:
        """An acknowledgement can be logged after the fill that has already stood for it."""
        order = self.order
        is_same = order.request is not None and order.request[0] == self._request[0] and not self._is_another_day
        return is_same and bool(order.open or not order.is_acknowledged)

    @property
    def _is_another_day(self) -> bool:
        """Some venues start their order ids again each day."""
        return self.order.request is not None and self.order.request[1][:10] != self.message.time[:10]

    @property
    def _lasts_beyond_the_day(self) -> bool:
        """For such an order, "done for the day" is only a pause."""
        return self.message.get(Tag.TimeInForce) in ("1", "6") and bool(self.message.number(Tag.LeavesQty))

    @property
    def _stated_type(self) -> OrderType | None:
        message = self.message
        kind = message.meaning(Tag.OrdType, codes.ORDER_TYPES, "an order type")
        if kind is OrderType.LIMIT and message.venue is Venue.T7 and message.number(Tag.StopPx):
            return OrderType.OCO
        return OrderType.BOC if kind is OrderType.LIMIT and "6" in message.get(Tag.ExecInst) else kind

    @property
    def _is_triggered(self) -> bool:
        message = self.message
        by_liquidity = message.venue is Venue.T7 and message.get(Tag.LastLiquidityInd) in codes.TRIGGERED_LIQUIDITY
        return by_liquidity or self._reason in codes.T7_TRIGGERED or message.get(Tag.Triggered) == "1"

    @property
    def _is_self_match(self) -> bool:
        return self.cause is Cause.SELF_MATCH or self.message.get(Tag.CrossedIndicator) == "1"

    @property
    def _was_resting(self) -> bool:
        message = self.message
        in_book = message.get(Tag.LastLiquidityInd) in ("1", codes.IN_AUCTION) or self._reason == codes.T7_RESTING
        if message.venue is Venue.CME:
            in_book |= message.get(Tag.AggressorIndicator) == "N" or message.get(Tag.ExecRestatementReason) == "103"
        return (in_book or self._is_triggered) and self._reason not in codes.T7_ENTERED
