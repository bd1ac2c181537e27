"""Matching in one instrument's book (Nos. 2.5 and 3.6)."""

from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from demo.exchange.book import Book, Order, allocate
from demo.exchange.corridors import Corridors
from demo.exchange.faults import Fault
from demo.exchange.listing import Contract
from demo.exchange.stops import Stops
from rulebook.orders import Action, Cause, OrderType
from rulebook.terms import Side

if TYPE_CHECKING:
    from demo.exchange.venue import Venue


class State(StrEnum):
    OPENING_AUCTION = "opening_auction"
    CONTINUOUS = "continuous"
    INTERRUPTION = "interruption"
    VOLATILITY_AUCTION = "volatility_auction"
    CLOSING_AUCTION = "closing_auction"
    CLOSED = "closed"


class Market:
    def __init__(self, venue: "Venue", contract: Contract, settlement: int) -> None:
        self.venue, self.contract = venue, contract
        self.clock, self.records, self.faults = venue.clock, venue.records, venue.faults
        self.book, self.stops = Book(), Stops(self)
        self.state = State.CLOSED
        self.last = self.settlement = settlement
        self.corridors = Corridors(contract.product, settlement)
        self._published: tuple[int | None, int | None] | None = None
        self._match_id = (self.clock.now, "")

    @property
    def is_continuous(self) -> bool:
        return self.state is State.CONTINUOUS

    @property
    def mark(self) -> int:
        """Where the market stands: the middle of the book, or else the last price."""
        bid, ask = map(self.book.best, Side)
        return self.last if bid is None or ask is None else (bid + ask) // 2

    def admits(self, order: Order) -> bool:
        return self.state is not State.CLOSED

    def could_execute(self, order: Order) -> bool:
        return not self._is_held(order) and self.crosses(order)

    def crosses(self, order: Order) -> bool:
        others = self.book.queues[order.side.opposite]
        return self.is_continuous and bool(others) and order.meets(others[0])

    def enter(self, order: Order, received_at: datetime) -> None:
        self.register(order, received_at)
        if order.type is OrderType.BOC:
            self._book_or_cancel(order)
        elif not self._is_held(order) or self._slips_through(order):
            self.place(order)
        self.finish()

    def register(self, order: Order, received_at: datetime) -> None:
        self.book.orders[order.id] = order
        self.records.entry(order, received_at)

    def change(self, order: Order, quantity: int, limit: int, received_at: datetime) -> bool:
        """Whether the order must be placed anew: only a smaller size keeps its place in the queue."""
        loses_place = limit != order.limit or quantity > order.open
        if loses_place:
            self.book.unqueue(order)
        order.open, order.limit = quantity, limit
        self.records.event(order, Action.MODIFY, quantity, price=self.contract.price(limit), received_at=received_at)
        return loses_place and not self._is_held(order)

    def delete(
        self, order: Order, cause: Cause, received_at: datetime | None = None, quantity: int | None = None
    ) -> None:
        self.records.event(order, Action.DELETE, quantity or order.open, reason=cause, received_at=received_at)
        self.book.reduce(order, quantity or order.open)

    def place(self, order: Order) -> None:
        """Execute what can be executed, and queue the rest."""
        halted_at = self._match(order) if self.is_continuous else None
        if order.open and order.immediate:
            self.delete(order, Cause.IOC)
        elif order.open:
            self.book.queue(order, self.clock.now)
        self.stops.trigger()
        if halted_at is not None:
            self.venue.sessions.interrupt(self, halted_at)

    def finish(self) -> None:
        """After a message: the orders that it triggered execute in turn, and the best prices are published."""
        while order := self.stops.next_triggered():
            self.clock.step()
            self.place(order)
        bid, ask = best = self.book.best(Side.BUY), self.book.best(Side.SELL)
        if best != self._published and (bid is None or ask is None or bid < ask):
            self._published = best
            self.records.happened("quotes", self.contract, bid=self.contract.price(bid), ask=self.contract.price(ask))

    def net(self, price: int) -> None:
        """An auction's end: all that accept the price meet, in the order of their priority."""
        bids, asks = self.book.queues[Side.BUY], self.book.queues[Side.SELL]
        self.corridors.restart(price)
        while bids and asks and bids[0].accepts(price) and asks[0].accepts(price):
            self.execute(bids[0], asks[0], min(bids[0].open, asks[0].open), price)

    def execute(self, one: Order, other: Order, quantity: int, price: int, **more: Any) -> str:
        """Returns the trade's id."""
        for order in (one, other):
            self.fill(order, quantity, price)
        return self.print_trade(one, other, quantity, price, **more)

    def fill(self, order: Order, quantity: int, price: int) -> None:
        self.records.event(order, Action.FILL, quantity, price=self.contract.price(price))
        self.book.reduce(order, quantity)

    def print_trade(self, one: Order, other: Order, quantity: int, price: int, **more: Any) -> str:
        if self._match_id[0] != self.clock.now:
            self._match_id = (self.clock.now, self.records.new_id("M"))
        buy, sell = (one, other) if one.side is Side.BUY else (other, one)
        self.last = price
        self.corridors.note(self.clock.now, price)
        if self.state is not State.CLOSING_AUCTION:
            self.stops.note(price)
        terms = {"buy_order": buy.id, "sell_order": sell.id, "match_id": self._match_id[1], "phase": self.state}
        return self.venue.clearing.conclude(self.contract, buy.trader, sell.trader, quantity, price, **terms | more)

    def _is_held(self, order: Order) -> bool:
        is_stop = order.type in (OrderType.STOP_MARKET, OrderType.STOP_LIMIT)
        return is_stop or (order.closing_only and self.state is not State.CLOSING_AUCTION)

    def _slips_through(self, order: Order) -> bool:
        fault = Fault.CLOSING_ONLY_EARLY if order.closing_only else Fault.STOP_UNTRIGGERED
        return (
            self.faults.is_due(fault)
            and self.would_fill_at_once(order)
            and self.faults.strikes(fault, self.contract, order.firm)
        )

    def would_fill_at_once(self, order: Order) -> bool:
        """In full, against the first order of another owner, inside the corridors."""
        if not self.crosses(order):
            return False
        first = self.book.queues[order.side.opposite][0]
        level = next(self.book.levels(first.side))[1]
        return (
            first.open >= order.open
            and all(other.trader.owner != order.trader.owner for other in level)
            and not self._halts(self._price(order, first.limit))
        )

    def _book_or_cancel(self, order: Order) -> None:
        """Once it rests it is a plain limit order."""
        culprit = self.contract, order.firm
        if not self.crosses(order):
            if self.is_continuous and self.faults.strikes(Fault.BOC_DROPPED, *culprit):
                self.delete(order, Cause.EXCHANGE)
            else:
                self.place(order)
        elif self.would_fill_at_once(order) and self.faults.strikes(Fault.BOC_EXECUTES, *culprit):
            self.place(order)
        else:
            self.delete(order, Cause.EXCHANGE)

    def _match(self, order: Order) -> int | None:
        """Level by level. Returns the next price, if that one interrupts trading."""
        while order.open and self.crosses(order):
            limit, level = next(self.book.levels(order.side.opposite))
            price = self._price(order, limit)
            is_genuine = all(other.trader.owner != order.trader.owner for other in level)
            if self._halts(price):
                if not (is_genuine and self.faults.strikes(Fault.CORRIDOR_IGNORED, self.contract)):
                    return price
            elif self.corridors.has_price(self.clock.now) and self.faults.strikes(
                Fault.NEEDLESS_INTERRUPTION, self.contract
            ):
                return price
            self._take(order, level, price)
        return None

    def _take(self, order: Order, level: list[Order], price: int) -> None:
        pro_rata = self.contract.product.pro_rata and level[0].limit is not None
        for other, share in allocate(order.open, [(each, each.open) for each in level], pro_rata=pro_rata):
            if other.trader.owner == order.trader.owner and not order.may_match_own:
                for each in (other, order):
                    self.delete(each, Cause.SELF_MATCH, quantity=share)
                continue
            self.execute(order, other, share, price, aggressor=order.side)
            is_oco_rest = other.open and other.type is OrderType.OCO
            if is_oco_rest and self.faults.strikes(Fault.OCO_REST_DROPPED, self.contract, other.firm):
                self.delete(other, Cause.EXCHANGE)

    def _price(self, order: Order, resting_limit: int | None) -> int:
        """A resting market order trades at the incoming limit, but never worse than a limit behind it would."""
        if resting_limit is not None:
            return resting_limit
        limits = [limit for limit in (order.limit, self.book.best(order.side.opposite)) if limit is not None]
        return min(limits, key=lambda limit: limit * order.side.sign, default=self.last)

    def _halts(self, price: int) -> bool:
        return not self.corridors.allow(self.clock.now, price)
