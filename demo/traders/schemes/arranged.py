"""Trades whose two sides are agreed beforehand, and meet inside the spread."""

from itertools import pairwise

from demo.exchange.book import Trader
from demo.traders.schemes.base import ABUSERS, LAWFUL, LIMA, MIKE, OSCAR, PAPA, Scheme
from rulebook.terms import Account, Side


def client(of: Trader, number: int, desk: int = 2) -> Trader:
    return Trader(of.firm, f"{of.firm}-{desk}", Account.AGENT, f"C{number}")


class Arranged(Scheme):
    def meet(self, first: Trader, second: Trader, side: Side, lots: int) -> None:
        if self.market.is_continuous and (price := self.inside()) is not None:
            self.show(first, side, lots, price, 1)
            self.after(0.2, self._answer, second, side.opposite, lots, price)

    def _answer(self, trader: Trader, side: Side, lots: int, price: int) -> None:
        self.floor.send(trader, self.market, side, lots * self.scale.lot, price, immediate=True, may_match_own=True)


class WashTrade(Arranged):
    code, culprits = "wash_trade", [MIKE]

    def abuse(self, side: Side) -> None:
        self.meet(client(MIKE, 7), client(MIKE, 7, desk=3), side, self.chance.randint(4, 9))

    def look_alike(self, side: Side) -> None:
        """Two clients of one firm."""
        self.meet(client(OSCAR, 7), client(OSCAR, 8, desk=3), side, self.chance.randint(4, 9))


class CrossTrade(Arranged):
    code, culprits, repeats = "cross_trade", [LIMA], 3

    def abuse(self, side: Side) -> None:
        self.meet(client(LIMA, 7), client(LIMA, 8), side, self.chance.randint(6, 12))

    def look_alike(self, side: Side) -> None:
        """The same, announced by a cross request."""
        lots = self.chance.randint(6, 12)
        request = {"participant": PAPA.firm, "quantity": lots * self.scale.lot}
        self.venue.records.happened("cross-requests", self.market.contract, **request)
        self.after(self.chance.uniform(2, 25), self.meet, client(PAPA, 7), client(PAPA, 8), side, lots)


class Ring(Arranged):
    code, culprits, repeats = "circular_trading", ABUSERS, 5

    def abuse(self, side: Side) -> None:
        self._lap(ABUSERS, [self.chance.randint(14, 16)] * len(ABUSERS))

    def look_alike(self, side: Side) -> None:
        """Firms that trade with each other both ways, in sizes of all kinds."""
        self._lap(self.chance.sample(LAWFUL, len(LAWFUL)), [self.chance.choice((1, 1, 2, 3, 6)) for _ in LAWFUL])

    def _lap(self, firms: list[Trader], lots: list[int]) -> None:
        for step, (seller, buyer) in enumerate(pairwise([*firms, firms[0]])):
            self.after(4 * step, self.meet, seller, buyer, Side.SELL, lots[step])
