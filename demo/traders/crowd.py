"""A venue with its traders: who has the next turn, where, and when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random

from demo.exchange.book import Trader
from demo.exchange.listing import Listing
from demo.exchange.market import Market, State
from demo.exchange.strategies import StrategyMarket
from demo.exchange.venue import Venue
from demo.traders.desks import BackOffice, BlockDesk, EnquiryDesk, ImproveDesk
from demo.traders.economy import Climate, Economy
from demo.traders.fast import FastTrader
from demo.traders.floor import Floor, Player, Scale
from demo.traders.investors import Investors
from demo.traders.makers import BargainHunter, MarketMaker
from demo.traders.mistakes import Mistakes
from demo.traders.outsiders import Outsiders
from demo.traders.schemes import Scheme
from demo.traders.schemes.base import ABUSERS, LAWFUL
from rulebook.terms import Account, Side

_A, _P, _M = Account.AGENT, Account.PROPRIETARY, Account.MARKET_MAKER
ALPHA, BRAVO, DELTA, ECHO = (Trader(firm, f"{firm}-1", _P) for firm in ("ALPHA", "BRAVO", "DELTA", "ECHO"))
MAKER, GOLF = (Trader(firm, f"{firm}-1", _M) for firm in ("MAKER", "GOLF"))
HOTEL = Trader("HOTEL", "HOTEL-1", _P)
CLIENTS = [Trader(firm, f"{firm}-2", _A, f"C{number}") for firm in ("ALPHA", "BRAVO", "CLEAR") for number in (1, 2, 3)]
# Whoever enters an Improve request must have no other order in that book.
IMPROVERS = Trader("CLEAR", "CLEAR-3", _A, "C4"), Trader("CLEAR", "CLEAR-4", _P), Trader("GOLF", "GOLF-2", _P)
VOLATILITY_EVERY = timedelta(minutes=30)


@dataclass(frozen=True)
class Scene:
    """The listing begins with its front future. `scales` is by product, and `interest` weighs the instruments."""

    listing: Listing
    climate: Climate
    scales: Mapping[str, Scale]
    interest: Mapping[str, float]


class Crowd:
    """A further kind of trader is one more in `players`."""

    def __init__(self, scene: Scene, now: datetime, seed: int | str, *, turns_an_hour: float) -> None:
        self.scene, self.chance = scene, Random(seed)
        self.economy = Economy(scene.climate, scene.listing.contracts[0], now, self.chance)
        outrights = [contract for contract in scene.listing.contracts if not contract.legs]
        settlements = {each.code: max(each.ticks(self.economy.value(each)), 1) for each in outrights}
        self.venue = Venue(scene.listing, settlements, now, self.chance)
        self.floor = floor = Floor(self.venue, self.economy, scene.scales)

        everything, futures = set(scene.interest), {each.code for each in outrights if not each.put_call}
        hunted = {code for code, share in scene.interest.items() if share >= 1}
        hunters = [BargainHunter(floor, BRAVO, Side.BUY, hunted), BargainHunter(floor, ECHO, Side.SELL, hunted)]
        self.mistakes = Mistakes(floor, hunted, ALPHA, HOTEL, *CLIENTS)
        self.players: list[Player] = [
            MarketMaker(floor, MAKER, 1, everything),
            MarketMaker(floor, GOLF, 2.5, futures),
            FastTrader(floor, HOTEL),
            *hunters,
            Investors(floor, ALPHA, BRAVO, DELTA, ECHO, *CLIENTS),
            ImproveDesk(floor, *IMPROVERS, HOTEL, ECHO, BRAVO),
            BlockDesk(floor, CLIENTS[0], BRAVO, DELTA, ECHO, MAKER),
            EnquiryDesk(floor, CLIENTS[-1], DELTA, MAKER, GOLF, ECHO, HOTEL),
            BackOffice(floor, CLIENTS[0], BRAVO, ECHO, MAKER, GOLF),
            Outsiders(floor, BRAVO, DELTA, ECHO),
            self.mistakes,
        ]
        self.venue.sessions.watchers.append(self._on_phase)
        self._turns_an_hour, self._round = turns_an_hour, 0
        self._level_seen = self.economy.level
        self._volatility_due: dict[Market, datetime] = {}

    def add_schemes(self, kinds: Iterable[type[Scheme]], share_of_days: float) -> list[Scheme]:
        """In the front future. Their firms also trade as any investor does, so that no scheme stands alone."""
        front = self.venue.markets[self.economy.front.code]
        schemes = [kind(self.floor, front, self.look_at, share_of_days) for kind in kinds]
        ordinary = Investors(self.floor, *ABUSERS, *LAWFUL)
        ordinary.weight /= 3
        self.players += [ordinary, *schemes]
        return schemes

    def run(self, until: datetime) -> None:
        self.venue.clock.run(until)

    def set_pace(self, turns_an_hour: float) -> None:
        if turns_an_hour != self._turns_an_hour:
            self._turns_an_hour = turns_an_hour
            self._plan_turn()

    def look_at(self, market: Market) -> None:
        """Everybody catches up with the value, in the market and in those that its price rests on."""
        self.economy.advance(self.venue.clock.now)
        front = self.economy.front
        if front.ticks(abs(self.economy.level - self._level_seen)) > self.scene.scales[front.product.code].far / 5:
            self._level_seen, markets = self.economy.level, list(self.venue.markets.values())
        else:
            contract = market.contract
            related = [*(leg for leg, _ in contract.legs), *filter(None, [contract.underlying]), contract]
            markets = [self.venue.markets[each.code] for each in related]
        for each in markets:
            self._show(each)
        # Those who were hit in the turn that follows come back a moment later.
        for each in [*(leg for leg, _ in market.legs), market] if isinstance(market, StrategyMarket) else [market]:
            self.floor.within(0.3, self._show, each)

    def _show(self, market: Market) -> None:
        if market.state in (State.CLOSED, State.INTERRUPTION):
            return
        now = self.venue.clock.now
        if market.contract.put_call and self._volatility_due.get(market, now) <= now:
            self._volatility_due[market] = now + VOLATILITY_EVERY
            self.venue.records.happened(
                "volatilities", market.contract, volatility=self.scene.climate.implied_volatility
            )
        for player in self.players:
            player.watch(market)

    def _on_phase(self, market: Market) -> None:
        if market.state is State.OPENING_AUCTION:
            self._volatility_due.pop(market, None)
            self.economy.advance(self.venue.clock.now)
            self._plan_turn()
        self._show(market)
        for player in self.players:
            player.on_phase(market)

    def _plan_turn(self) -> None:
        """It takes the place of any turn that was planned before."""
        self._round += 1
        wait = timedelta(hours=self.chance.expovariate(self._turns_an_hour * self.economy.activity))
        self.venue.clock.after(wait, self._turn, self._round)

    def _turn(self, planned_in: int) -> None:
        markets = [self.venue.markets[code] for code in self.scene.interest]
        markets = [market for market in markets if market.state is not State.CLOSED]
        if planned_in != self._round or not markets:
            return
        [market] = self.chance.choices(markets, [self.scene.interest[each.contract.code] for each in markets])
        [player] = self.chance.choices(self.players, [each.eagerness for each in self.players])
        self.look_at(market)
        player.act(market)
        self._plan_turn()
