"""The demo's markets as they run on, from one call to the next."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from demo import markets
from demo.exchange.book import Trader
from demo.exchange.listing import DAY, ZONE
from demo.exchange.records import Rows
from demo.traders import schemes
from demo.traders.crowd import ALPHA, DELTA, Crowd
from rulebook.applications import LATE_WINDOW
from rulebook.terms import Side

MINUTE = timedelta(minutes=1)
# After a pause, so much of it is traded at the live pace.
CATCH_UP = LATE_WINDOW / 2
# Against about 90 for all other turns: one in some hours, at the live pace.
MISTAKE_WEIGHT = 0.03
# The share of days on which each kind of abuse takes place.
ABUSE_SHARE = 0.25


@dataclass
class Habit:
    """A firm sells far too much about once an hour, so that there is always a case to be had."""

    trader: Trader
    instrument: str
    next_at: datetime


class Simulation:
    def __init__(self, expiry: date, now: datetime) -> None:
        self.now = now
        self.crowds = {
            code: Crowd(scene, now, f"{code} {now}", turns_an_hour=markets.PACES[code].past)
            for code, scene in markets.scenes(expiry).items()
        }
        for code in ("SIDX", "SBND"):
            self.crowds[code].mistakes.weight = MISTAKE_WEIGHT
        self.schemes = [
            scheme
            for code, kinds in schemes.BY_PRODUCT.items()
            for scheme in self.crowds[code].add_schemes(kinds, ABUSE_SHARE)
        ]
        self._habits = [Habit(ALPHA, "SIDX-1", now), Habit(DELTA, "SIDX-2", now), Habit(DELTA, "SBND-1", now)]
        self._prompted_at: dict[Trader, datetime] = {}

    def crowd_of(self, instrument: str) -> Crowd | None:
        return next((crowd for crowd in self.crowds.values() if instrument in crowd.venue.markets), None)

    def run(self, until: datetime) -> None:
        if self.now < until - CATCH_UP:
            self.run_as_past(until - CATCH_UP, shut_until=until.astimezone(ZONE).date() - DAY)
        for habit in self._habits:
            self._plan(habit, until)
        for code, crowd in self.crowds.items():
            crowd.set_pace(markets.PACES[code].live)
        self._advance(until)

    def run_as_past(self, until: datetime, shut_until: date = date.min) -> None:
        """Thinly, and skipping the trading days before `shut_until` that have not begun."""
        for code, crowd in self.crowds.items():
            crowd.venue.sessions.shut_until = shut_until
            crowd.set_pace(markets.PACES[code].past)
        self._advance(until)

    def prompt(self, trader: Trader) -> None:
        """Have the trader make a mistake at once, unless it has only just been prompted."""
        if trader not in self._prompted_at or self.now - self._prompted_at[trader] > MINUTE:
            self._prompted_at[trader] = self.now
            own = [habit.instrument for habit in self._habits if habit.trader == trader]
            any(self._oversell(trader, instrument) for instrument in (*own, "SBND-1"))

    def take_rows(self) -> Rows:
        rows: Rows = defaultdict(list)
        for crowd in self.crowds.values():
            for kind, found in crowd.venue.records.take().items():
                rows[kind] += found
        return rows

    def _advance(self, until: datetime) -> None:
        self.now = max(self.now, until)
        for crowd in self.crowds.values():
            crowd.run(self.now)

    def _plan(self, habit: Habit, until: datetime) -> None:
        crowd = self.crowd_of(habit.instrument)
        assert crowd
        if habit.next_at <= self.now:
            habit.next_at = self.now + MINUTE * crowd.chance.uniform(4, 20)
        while habit.next_at <= until:
            crowd.venue.clock.at(habit.next_at, self._give_in, habit, crowd)
            habit.next_at += MINUTE * crowd.chance.uniform(35, 65)

    def _give_in(self, habit: Habit, crowd: Crowd) -> None:
        if not self._oversell(habit.trader, habit.instrument):
            crowd.venue.clock.after(MINUTE, self._give_in, habit, crowd)

    def _oversell(self, trader: Trader, instrument: str) -> bool:
        crowd = self.crowd_of(instrument)
        assert crowd
        market = crowd.venue.markets[instrument]
        if market.is_continuous:
            crowd.look_at(market)
        if not market.is_continuous:
            return False
        crowd.chance.choice((crowd.mistakes.wrong_size, crowd.mistakes.wrong_price))(market, trader, Side.SELL)
        return True
