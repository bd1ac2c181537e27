"""A day's records as the rulebook's `Market`s, from the time that new data can have changed a verdict."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Max, Min, Q

from accounts.models import Participant
from compliance.day import Day, Findings
from market.models import TradeQuerySet
from rulebook.checks.market import Market
from rulebook.checks.off_book import OUTSIDE_THE_BOOK
from rulebook.checks.phases import Phases
from rulebook.checks.records import AT_ONCE, Execution, Finding, Gap, Verdicts, findings
from rulebook.periods import BEGINNING, END, Timeline
from rulebook.terms import Origin, Phase, Side

# A verdict rests on what happened at once before and after its time, and on what that in turn rests on.
REACH = 3 * AT_ONCE
# The records of one moment come in separate batches. A finding waits for the rest, longer if a live feed is behind.
SHORTEST_WAIT, LONGEST_WAIT = timedelta(seconds=5), timedelta(minutes=1)

_FIELDS = (
    *("instrument", "pk", "trade_id", "time", "price", "quantity", "phase", "origin"),
    *("buyer", "seller", "buy_order", "sell_order", "strategy_side"),
)
# Looking a member up here is several times quicker than calling its class.
_PHASES = {phase.value: phase for phase in Phase}
_ORIGINS = {origin.value: origin for origin in Origin}


def executions(trades: TradeQuerySet) -> Iterator[tuple[int, Execution]]:
    """Each with its instrument's id."""
    codes: dict[int | None, str] = {}
    for row in trades.values_list(*_FIELDS):
        pk, number, name, at, price, size, phase, origin, buyer, seller, buy, sell, side = row
        if not codes and (buyer or seller):
            codes = dict(Participant.objects.values_list("pk", "code"))
        terms = name or f"#{number}", at, price, size, _PHASES[phase], _ORIGINS[origin]
        parties = codes.get(buyer), codes.get(seller), buy or None, sell or None
        yield pk, Execution(*terms, *parties, Side(side) if side else None)


def not_in_book(day: Day, *origins: Origin) -> Iterator[tuple[int, Execution]]:
    if any(day.product.pk in day.shared.with_origin(origin) for origin in origins):
        # Put so that the index of such trades serves.
        yield from executions(day.trades().exclude(origin=Origin.BOOK).filter(origin__in=origins))


def parameters(day: Day) -> Timeline[dict[str, Any]]:
    """The product's, as they stood at the day's start and after each change in it."""
    ever, start = day.dated_parameters, day.period.starts_at
    changes = [(at, values) for at, values in ever.entries if start < at < day.period.ends_at]
    return Timeline([(BEGINNING, ever.at(start) or {}), *changes])


def span(values: dict[str, Any], name: str) -> timedelta | None:
    """A parameter whose name ends in its unit."""
    if values.get(name) is None:
        return None
    return timedelta(microseconds=int(values[name] * (1000 if name.endswith("_ms") else 10**6)))


class Markets:
    """Those of a product's instruments, for one run of one check.

    With a `reach`, the check answers only for the time from that long before the new data, and its earlier findings
    stay. It then sees the trades from `memory` before that.
    """

    def __init__(self, day: Day, reach: timedelta | None = REACH, memory: timedelta = timedelta(0)) -> None:
        self.day = day
        resumes_at = BEGINNING if reach is None else day.rewind(reach)
        self.since = resumes_at if resumes_at > day.period.starts_at else BEGINNING
        self.trades_from = max(self.since - REACH - memory, day.period.starts_at)

    def phases(self, pk: int) -> Phases:
        return Phases(self.day.changes.get(pk, ()), self._closes_at)

    @property
    def is_resumed(self) -> bool:
        return self.since > BEGINNING

    def of(self, pk: int, first_at: datetime = BEGINNING, last_at: datetime = END) -> Market:
        """A rule that needs only the trades of some period gives that."""

        def trades() -> list[Execution]:
            if self.is_resumed and first_at == BEGINNING:
                return self._recent.get(pk, [])
            return self.trades(pk, time__range=(first_at, last_at))

        return Market(self.phases(pk), trades, lambda: self.day.log(pk), self.since)

    def trades(self, pk: int, **conditions: Any) -> list[Execution]:
        return [trade for _, trade in executions(self._setting_prices().filter(instrument=pk, **conditions))]

    def has_traded(self, pk: int, *, before: datetime) -> bool:
        return self._setting_prices().filter(instrument=pk, time__lt=before).exists()

    def extremes(self, starts: Sequence[datetime]) -> Iterator[list[tuple[Decimal, Decimal] | None]]:
        """For each instrument, its lowest and highest price since each of these instants, if it has traded."""
        figures = [each("price", filter=Q(time__gte=at)) for at in starts for each in (Min, Max)]
        trades = self._setting_prices().filter(time__gte=min(starts)).order_by().values("instrument")
        for row in trades.annotate(**{f"figure_{n}": each for n, each in enumerate(figures)}):
            prices: list[Any] = list(row.values())[1:]
            yield [None if low is None else (low, high) for low, high in zip(prices[::2], prices[1::2], strict=True)]

    def traded(self) -> Collection[int]:
        """The instruments with trades to look at."""
        return self._recent.keys() if self.is_resumed else self.day.traded

    def judged(self, pk: int, rule: Callable[[Market, datetime], Verdicts]) -> list[Finding | Gap]:
        """For a rule with a long memory. It is told when the trades begin.

        The recent trades are enough to clear the recent records. What they find is rare, and the whole day confirms it.
        """
        verdicts = list(rule(self.of(pk), self.trades_from))
        if self.is_resumed and any(finding.at >= self.since for finding in findings(verdicts)):
            whole = Market(self.phases(pk), lambda: self.trades(pk), lambda: self.day.log(pk))
            return list(rule(whole, self.day.period.starts_at))
        return verdicts

    def report(self, pk: int, verdicts: Iterable[Finding | Gap]) -> Findings:
        for verdict in verdicts:
            if verdict.at and verdict.at < self.since:
                continue
            if isinstance(verdict, Gap):
                self.day.lacks(verdict.what, verdict.at)
            elif verdict.at <= self._complete_until:
                yield pk, verdict
            else:
                self.day.look_again(max(verdict.at, self.day.now) + SHORTEST_WAIT, since=verdict.at)

    def _setting_prices(self) -> TradeQuerySet:
        return self.day.trades().exclude(origin__in=OUTSIDE_THE_BOOK)

    @cached_property
    def _recent(self) -> dict[int, list[Execution]]:
        recent = defaultdict(list)
        for pk, trade in executions(self._setting_prices().filter(time__gte=self.trades_from)):
            recent[pk].append(trade)
        return dict(recent)

    @cached_property
    def _closes_at(self) -> datetime:
        return self.day.product.schedule.session_on(self.day.date).ends_at

    @cached_property
    def _complete_until(self) -> datetime:
        day = self.day
        live = [feed for feed in day.shared.feeds[day.product.pk] if feed.live and feed.kind in ("orders", "trades")]
        reached = min((feed.last_at for feed in live), default=day.now) - AT_ONCE
        return min(day.now - SHORTEST_WAIT, max(reached, day.now - LONGEST_WAIT))


def report(day: Day, pk: int, verdicts: Iterable[Finding | Gap]) -> Findings:
    """For a check that judges the whole day each time, and minds its own time limits."""
    for verdict in verdicts:
        if isinstance(verdict, Gap):
            day.lacks(verdict.what)
        else:
            yield pk, verdict
