"""Trading that moves the price, for the gain of whoever knows that it will."""

from datetime import datetime, timedelta

from demo.exchange.book import Trader
from demo.traders.schemes.arranged import client
from demo.traders.schemes.base import KILO, LAWFUL, LIMA, MIKE, OSCAR, PAPA, PUBLIC, ROMEO, Scheme
from rulebook.terms import Side

# Those who follow a tip come through every broker.
CROWD = [*PUBLIC[::2], *(client(broker, 1) for broker in (KILO, LIMA, *LAWFUL))]


class Pushing(Scheme):
    def push(self, start: float, trader: Trader, side: Side, slices: int, impact: float, gap: float = 0.3) -> None:
        """A large order in slices, the first of them `start` seconds from now."""
        for number in range(slices):
            self.after(start + gap * number, self.take, trader, side, 4, impact)


class MomentumIgnition(Pushing):
    code, culprits, repeats = "momentum_ignition", [KILO], 3

    def abuse(self, side: Side) -> None:
        self._ignite(KILO, side)
        self.push(9, KILO, side.opposite, 4, impact=1)
        self.after(20, self.shift, -10 * side.sign)

    def look_alike(self, side: Side) -> None:
        """A sweep that is held."""
        self._ignite(ROMEO, side)

    def _ignite(self, trader: Trader, side: Side) -> None:
        self.push(0, trader, side, 4, impact=2)
        for number, follower in enumerate(PUBLIC):
            self.after(3 + number, self.take, follower, side, 2, 1.5)


class FrontRunning(Pushing):
    code, culprits, repeats = "front_running", [LIMA], 3

    def abuse(self, side: Side) -> None:
        self.take(LIMA, side, 4)
        self.push(self.chance.uniform(2, 6), client(LIMA, 9), side, 6, impact=1.5)
        self.after(15, self.take, LIMA, side.opposite, 4)

    def look_alike(self, side: Side) -> None:
        """The firm's own account is on the other side."""
        self.take(OSCAR, side.opposite, 4)
        self.push(self.chance.uniform(2, 6), client(OSCAR, 9), side, 6, impact=1.5)


class MarkingTheClose(Pushing):
    code, culprits, repeats = "marking_the_close", [MIKE], 1

    def moment(self, wished: datetime | None = None) -> datetime:
        return self.venue.sessions.closing_call_at - timedelta(seconds=self.chance.uniform(25, 40))

    def abuse(self, side: Side) -> None:
        self.push(0, MIKE, side, 14, impact=2, gap=1)

    def look_alike(self, side: Side) -> None:
        """A large share of the last volume, with no move."""
        self.push(0, PAPA, side, 4, impact=0, gap=3)


class Pump(Pushing):
    code, culprits, repeats = "pump_and_dump", [MIKE], 1

    def abuse(self, side: Side) -> None:
        self.push(0, MIKE, Side.BUY, 10, impact=0.2, gap=90)
        for number in range(60):
            self.after(1200 + 0.9 * number, self.take, self.chance.choice(CROWD), Side.BUY, 5, 8)
        self.push(1260, MIKE, Side.SELL, 10, impact=18, gap=6)
        for number in range(8):
            self.after(1340 + 40 * number, self.take, self.chance.choice(CROWD), Side.SELL, 4, 40)

    def look_alike(self, side: Side) -> None:
        """A day that rises as far, or falls, and takes an hour over it."""
        for number in range(12):
            self.after(300 * number, self.take, self.chance.choice(LAWFUL), side, 3, 12)
