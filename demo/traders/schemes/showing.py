"""Orders that are never meant to trade."""

from demo.exchange.book import Order, Trader
from demo.traders.schemes.base import KILO, LAWFUL, OSCAR, PAPA, PUBLIC, Scheme
from rulebook.terms import Side


class Spoofing(Scheme):
    code, culprits = "spoofing", [KILO]

    def abuse(self, side: Side) -> None:
        wanted = self.show(KILO, side, self.chance.randint(2, 4), self.inside(), 30)
        self.after(1.5, self._lay, KILO, side.opposite)
        self.after(self.chance.uniform(3.5, 5), self._fall_for_it, wanted)

    def look_alike(self, side: Side) -> None:
        """One firm thinks better of a large order, and another quotes large size on both sides."""
        self._lay(OSCAR, side)
        for each in Side:
            self.after(20, self._lay, PAPA, each)
        self.after(23, self.take, PUBLIC[0], side, 2)

    def _lay(self, trader: Trader, side: Side) -> None:
        if (best := self.market.book.best(side)) is not None:
            for level in range(1, 4):
                self.show(trader, side, self.chance.randint(25, 45), best - side.sign * level, 4 + level / 10)

    def _fall_for_it(self, wanted: Order) -> None:
        if wanted in self.market.book:
            victim = self.chance.choice(PUBLIC)
            self.floor.send(victim, self.market, wanted.side.opposite, wanted.open, wanted.limit, immediate=True)


class QuoteStuffing(Scheme):
    code, culprits, repeats = "quote_stuffing", [KILO], 1

    def abuse(self, side: Side) -> None:
        self._flicker(KILO, side, 160)

    def look_alike(self, side: Side) -> None:
        """News breaks, and everybody requotes."""
        self.shift(5 * side.sign)
        for trader in LAWFUL:
            self._flicker(trader, side, 55)

    def _flicker(self, trader: Trader, side: Side, orders: int) -> None:
        for _ in range(orders):
            limit = self.floor.price(self.market, side, self.scale.edge * self.chance.uniform(2, 5))
            self.after(self.chance.uniform(0, 1.5), self.show, trader, side, 1, limit, 0.004)
