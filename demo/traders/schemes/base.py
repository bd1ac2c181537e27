"""What all schemes share: their firms, their timing, and the moves that they are made of."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, ClassVar

from demo.exchange.book import Order, Trader
from demo.exchange.market import Market, State
from demo.traders.floor import Floor, Player
from rulebook.terms import Account, Side

ABUSERS = KILO, LIMA, MIKE = [Trader(firm, f"{firm}-1", Account.PROPRIETARY) for firm in ("KILO", "LIMA", "MIKE")]
LAWFUL = OSCAR, PAPA, ROMEO = [Trader(firm, f"{firm}-1", Account.PROPRIETARY) for firm in ("OSCAR", "PAPA", "ROMEO")]
# Whoever a scheme deceives, or draws in.
PUBLIC = [Trader(firm, f"{firm}-2", Account.AGENT, f"C{number}") for firm in ("BRAVO", "CLEAR") for number in (5, 6)]
MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Plot:
    """An abuse that took place: the alert's code, and whom it should name."""

    code: str
    instrument: str
    firm: str
    day: date


class Scheme(Player):
    """Lawful firms do its look-alike every day, and abusers the real thing on a share of the days."""

    code: ClassVar[str]
    culprits: ClassVar[list[Trader]]
    # How often it is done in a day, some minutes apart.
    repeats: ClassVar[int] = 4

    def __init__(self, floor: Floor, market: Market, look_at: Callable[[Market], None], share_of_days: float) -> None:
        super().__init__(floor)
        self.market, self._look_at, self.share_of_days = market, look_at, share_of_days
        self.scale = floor.scale(market)
        self.plots: set[Plot] = set()
        self._planned_for: date | None = None

    def abuse(self, side: Side) -> None:
        raise NotImplementedError

    def look_alike(self, side: Side) -> None:
        raise NotImplementedError

    def moment(self, wished: datetime | None = None) -> datetime:
        """When it begins today."""
        now = self.venue.clock.now
        latest = max(self.venue.sessions.closing_call_at - now - 90 * MINUTE, MINUTE)
        return wished or now + latest * self.chance.uniform(0.1, 1)

    def on_phase(self, market: Market) -> None:
        if market is self.market and market.state is State.OPENING_AUCTION:
            self.venue.clock.at(self.moment(), self._begin, False, self.repeats)
            if self.chance.random() < self.share_of_days:
                self.plan_abuse()

    def plan_abuse(self, wished: datetime | None = None) -> None:
        """At most once a day."""
        if self._planned_for != self.venue.sessions.day:
            self._planned_for = self.venue.sessions.day
            self.venue.clock.at(self.moment(wished), self._begin, True, self.repeats)

    def _begin(self, is_abuse: bool, repeats: int) -> None:
        self.look()
        if self.market.state is State.CLOSED:
            return
        if self.market.is_continuous and self.inside() is not None:
            (self.abuse if is_abuse else self.look_alike)(self.floor.side())
            repeats -= 1
            if is_abuse:
                day, instrument = self.venue.sessions.day, self.market.contract.code
                self.plots |= {Plot(self.code, instrument, each.firm, day) for each in self.culprits}
            wait = MINUTE * self.chance.uniform(2, 6)
        else:
            wait = timedelta(seconds=5)
        if repeats:
            self.venue.clock.after(wait, self._begin, is_abuse, repeats)

    def look(self) -> None:
        self._look_at(self.market)

    def after(self, seconds: float, move: Callable[..., object], *arguments: Any) -> None:
        self.venue.clock.after(timedelta(seconds=seconds), move, *arguments)

    def inside(self) -> int | None:
        """A price between the best bid and ask, at which no other order stands in the way."""
        bid, ask = map(self.market.book.best, Side)
        return (bid + ask) // 2 if bid is not None and ask is not None and ask - bid > 1 else None

    def show(self, trader: Trader, side: Side, lots: float, limit: int | None, seconds: float, **terms: Any) -> Order:
        """An order that is pulled after so long, if anything is left of it."""
        order = self.floor.send(trader, self.market, side, round(lots * self.scale.lot), limit, **terms)
        self.after(seconds, self.gateway.cancel, order)
        return order

    def take(self, trader: Trader, side: Side, lots: float, impact: float = 0) -> None:
        """From the best price. The market then believes in a value that is `impact` edges further that way."""
        if self.market.is_continuous and (best := self.market.book.best(side.opposite)) is not None:
            limit = best + side.sign * 2 * self.scale.edge
            self.floor.send(trader, self.market, side, round(lots * self.scale.lot), limit, immediate=True)
            self.shift(side.sign * impact)

    def shift(self, edges: float) -> None:
        self.floor.economy.level += edges * self.scale.edge * float(self.market.contract.product.tick)
        self.look()
