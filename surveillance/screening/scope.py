"""Which trades a change can reach: a window of time for each instrument."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from typing import Any

from django.db import connection
from django.db.models import Max, Min

from accounts import dated_settings
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from common.fields import array_literal
from market import catalogue, segments
from market.models import Instrument, Leg, Trade
from rulebook.periods import BEGINNING, Period, widest_period
from rulebook.terms import ProductType
from surveillance.models import ScreeningDay
from surveillance.parameters import Parameters

WINDOWS = (
    "unnest(%(instruments)s::bigint[], %(starts)s::timestamptz[], %(ends)s::timestamptz[], %(days)s::timestamptz[]) "
    "AS w (instrument_id, starts_at, ends_at, day_starts_at)"
)

# Flagged trades that lie further apart are separate incidents.
LONGEST_PAUSE = timedelta(minutes=5)
# After so many steps back, a window starts with its day.
_STEPS_BACK = 6

# Yields the instruments that have a trade in their window.
_WITH_TRADES = f"""
    SELECT instrument_id FROM {WINDOWS}
    WHERE EXISTS (
        SELECT FROM {{trades}} t WHERE t.instrument_id = w.instrument_id AND time >= starts_at AND time < ends_at
        OFFSET 0
    )
"""
# A window may start within a day if nothing is flagged between it and the last calm trade, and no match event is
# cut in two. The stored trades then say all that the walk needs to know. This finds what else it must take in.
# Only a future's trade is measured against those before it, so elsewhere only the running incident matters.
# OFFSET 0 keeps PostgreSQL to one index range for each window.
_EARLIER_STARTS = f"""
    SELECT w.instrument_id, min(unsettled.event_at)
    FROM {WINDOWS}
    CROSS JOIN LATERAL (
        SELECT CASE WHEN w.instrument_id = ANY(%(futures)s) THEN day_starts_at
                    ELSE greatest(day_starts_at, starts_at - %(pause)s) END AS at
    ) horizon
    LEFT JOIN LATERAL (
        SELECT event_at FROM {{trades}} t
        WHERE t.instrument_id = w.instrument_id AND time >= horizon.at AND time < starts_at
          AND undisputed AND flagged IS NOT TRUE
        ORDER BY time DESC LIMIT 1
    ) calm ON true
    CROSS JOIN LATERAL (
        SELECT event_at FROM {{trades}} t
        WHERE t.instrument_id = w.instrument_id AND time >= coalesce(calm.event_at, horizon.at) AND time < ends_at
          AND (flagged AND time < starts_at OR time >= starts_at AND event_at < starts_at)
        OFFSET 0
    ) unsettled
    GROUP BY w.instrument_id
"""
# Yields, for each instrument, when the first stored match event began that has one of these ids.
_JOINED_EVENTS = """
    SELECT n.instrument_id, min(event_at) FROM {matches} n, LATERAL (
        SELECT event_at FROM {trades} t
        WHERE (t.instrument_id, t.match_id, t.trading_date) = (n.instrument_id, n.match_id, n.trading_date)
          AND t.match_id <> '' AND event_at IS NOT NULL
        LIMIT 1
    ) joined GROUP BY n.instrument_id
"""


@dataclass
class Scope:
    windows: dict[int, Period] = field(default_factory=dict)
    instruments: dict[int, Instrument] = field(default_factory=dict)
    _dates: dict[tuple[int, datetime], date] = field(default_factory=dict)
    _last_days: dict[int, Period] = field(default_factory=dict)
    # Each instant is written once, for all queries.
    _written: Callable[[datetime], str] = field(default_factory=lambda: cache(str))

    def __bool__(self) -> bool:
        return bool(self.windows)

    @property
    def period(self) -> Period:
        windows = self.windows.values()
        return Period(min(window.starts_at for window in windows), max(window.ends_at for window in windows))

    @cached_property
    def overhang(self) -> timedelta:
        """How long after a day's turn a price from the day before can still serve as a reference."""
        versions = [settings for _, settings in dated_settings.timeline().entries]
        return max(max(settings.last_trade_age, settings.supplied_reference_age) for settings in versions)

    def parameters(self) -> Parameters:
        return Parameters({instrument.product_id for instrument in self.instruments.values()}, self.period)

    def date_of(self, instrument_id: int, at: datetime) -> date:
        product = self.instruments[instrument_id].product
        if (product.pk, at) not in self._dates:
            self._dates[product.pk, at] = product.trading_date(at)
        return self._dates[product.pk, at]

    def day_of(self, instrument_id: int, at: datetime) -> Period:
        # A live batch asks this of thousands of instruments, and nearly always gets one answer.
        day = self._last_days.get(self.instruments[instrument_id].product_id)
        if day is None or not day.starts_at <= at < day.ends_at:
            product = self.instruments[instrument_id].product
            day = self._last_days[product.pk] = product.day_period(product.trading_date(at))
        return day

    def arguments(self, windows: Mapping[int, Period] | None = None) -> dict[str, Any]:
        """The values for `WINDOWS`."""
        windows = self.windows if windows is None else windows
        instants = {
            "starts": [window.starts_at for window in windows.values()],
            "ends": [window.ends_at for window in windows.values()],
            "days": [self.day_of(pk, window.starts_at).starts_at for pk, window in windows.items()],
        }
        arrays = {name: f"{{{','.join(map(self._written, each))}}}" for name, each in instants.items()}
        return arrays | {"instruments": array_literal(windows)}

    def trades(self, windows: Mapping[int, Period]) -> str:
        """SQL for the stored trades that can bear on these windows."""
        self.know(windows)
        first = min(window.starts_at for window in windows.values())
        last = max(window.ends_at for window in windows.values()) - timedelta.resolution
        one_for_each_product = {self.instruments[pk].product_id: pk for pk in windows}.values()
        starts_at = min(self.day_of(pk, first).starts_at for pk in one_for_each_product)
        ends_at = max(self.day_of(pk, last).ends_at for pk in one_for_each_product)
        return f"(SELECT * FROM market_trade WHERE {segments.during(Period(starts_at - self.overhang, ends_at))})"

    def select(self, query: str, windows: Mapping[int, Period]) -> set[int]:
        return {instrument_id for instrument_id, *_ in self.ask(query, windows)}

    def ask(self, query: str, windows: Mapping[int, Period], **more: Any) -> list[Any]:
        """The rows of a query of `WINDOWS` and `{trades}`."""
        if not windows:
            return []
        with connection.cursor() as cursor:
            cursor.execute(query.replace("{trades}", self.trades(windows)), self.arguments(windows) | more)
            return list(cursor)

    def with_trades(self, windows: Mapping[int, Period]) -> set[int]:
        """The instruments that have stored trades in their window."""
        return self.select(_WITH_TRADES, self.before_the_end(windows))

    def before_the_end(self, windows: Mapping[int, Period]) -> dict[int, Period]:
        """Those that can hold a stored trade. A live batch's lie mostly after the latest."""
        return {pk: each for pk, each in windows.items() if each.starts_at <= self._latest}

    @cached_property
    def _latest(self) -> datetime:
        return Trade.objects.aggregate(at=Max("time"))["at"] or BEGINNING

    def know(self, windows: Mapping[int, Period]) -> None:
        if unknown := windows.keys() - self.instruments.keys():
            self.instruments |= catalogue.instruments(unknown)


def reach(space: Workspace, changed: Mapping[int, Period], new_trades: str | None, *, whole_days: bool) -> Scope:
    scope = Scope()
    windows = dict(changed) if new_trades or not changed else _within_stored_days(changed)
    if not windows:
        return scope
    if whole_days:
        scope.know(windows)
        windows = {pk: _from(scope.day_of(pk, each.starts_at).starts_at, each) for pk, each in windows.items()}
    elif new_trades:
        windows |= {pk: _from(at, windows[pk]) for pk, at in _joined_events(space, scope, windows, new_trades)}
    _add(scope, windows)
    # Two steps each way: from a future to its options and on to their strategies, and back.
    reached = scope.windows
    for _ in range(2):
        if not (reached := _passed_on(reached, _dependents(reached))):
            break
        _add(scope, {pk: reached[pk] for pk in _trading_in(scope, reached)})
        # An option with no trades to screen still passes the change on to its strategies.
        reached = {pk: window.hull(scope.windows.get(pk, window)) for pk, window in reached.items()}
    for _ in range(2):
        _add(scope, _passed_on(scope.windows, _sources(scope)))
    return scope


def _within_stored_days(changed: Mapping[int, Period]) -> dict[int, Period]:
    """An open-ended change reaches no further than trades do, in any instrument that could depend on it."""
    days = ScreeningDay.objects.aggregate(first=Min("trading_date"), last=Max("trading_date"))
    if days["first"] is None:
        return {}
    stored = widest_period(days["first"], days["last"])
    clipped = {
        pk: Period(max(p.starts_at, stored.starts_at), min(p.ends_at, stored.ends_at)) for pk, p in changed.items()
    }
    return {pk: period for pk, period in clipped.items() if period.starts_at < period.ends_at}


def _add(scope: Scope, windows: Mapping[int, Period]) -> None:
    scope.know(windows)
    hulls = {pk: window.hull(scope.windows[pk]) if pk in scope.windows else window for pk, window in windows.items()}
    grown = {
        pk: Period(hull.starts_at, scope.day_of(pk, hull.ends_at - timedelta.resolution).ends_at)
        for pk, hull in hulls.items()
        if hull != scope.windows.get(pk)
    }
    scope.windows |= _with_clean_starts(scope, grown)
    while grown:
        ends = {pk: scope.windows[pk].ends_at for pk in grown}
        after_midnight = {pk: Period(end, end + scope.overhang) for pk, end in ends.items()}
        grown = {pk: scope.day_of(pk, ends[pk]) for pk in scope.with_trades(after_midnight)}
        scope.windows |= {pk: scope.windows[pk].hull(day) for pk, day in grown.items()}


def _with_clean_starts(scope: Scope, windows: Mapping[int, Period]) -> dict[int, Period]:
    futures = array_literal(pk for pk in windows if _is_future(scope.instruments[pk]))
    moved, unsure = dict(windows), windows
    for _ in range(_STEPS_BACK):
        earlier = scope.ask(_EARLIER_STARTS, unsure, futures=futures, pause=LONGEST_PAUSE)
        unsure = {pk: _from(at, windows[pk]) for pk, at in earlier}
        moved |= unsure
    return moved | {pk: _from(scope.day_of(pk, each.starts_at).starts_at, each) for pk, each in unsure.items()}


def _is_future(instrument: Instrument) -> bool:
    return instrument.product.type == ProductType.FUTURE and not instrument.is_strategy


def _from(at: datetime, window: Period) -> Period:
    return Period(min(at, window.starts_at), window.ends_at)


def _trading_in(scope: Scope, windows: Mapping[int, Period]) -> set[int]:
    longer = {pk: Period(window.starts_at, window.ends_at + scope.overhang) for pk, window in windows.items()}
    return scope.with_trades(longer)


def _dependents(ids: Collection[int]) -> list[tuple[int, int]]:
    """Pairs of one of these instruments and one whose reference can come from it."""
    options = Instrument.objects.filter(underlying__any=ids).order_by().values_list("underlying", "pk")
    return [*options, *Leg.objects.filter(instrument__any=ids).values_list("instrument", "strategy")]


def _sources(scope: Scope) -> list[tuple[int, int]]:
    """Pairs of an instrument in scope and one that its reference can come from."""
    instruments = [scope.instruments[pk] for pk in scope.windows]
    underlyings = [(option.pk, option.underlying_id) for option in instruments if option.underlying_id]
    return underlyings + [(each.pk, leg.instrument_id) for each in instruments for leg in each.leg_list]


def _passed_on(windows: Mapping[int, Period], links: list[tuple[int, int]]) -> dict[int, Period]:
    passed: dict[int, Period] = {}
    for known, other in links:
        passed[other] = windows[known].hull(passed.get(other, windows[known]))
    return passed


def _joined_events(
    space: Workspace, scope: Scope, windows: Mapping[int, Period], new_trades: str
) -> list[tuple[int, datetime]]:
    """For each instrument, when the first stored match event began that gets a further fill."""
    matches = Relation(new_trades).where("match_id <> ''").select("DISTINCT instrument_id, match_id, trading_date")
    days = space.column(f"SELECT DISTINCT trading_date FROM {new_trades} WHERE match_id <> ''")
    if not days or not ScreeningDay.objects.filter(trading_date__in=days, instrument__any=windows).exists():
        return []
    with space.in_postgres(matches, "market_trade") as given, connection.cursor() as cursor:
        cursor.execute(_JOINED_EVENTS.format(matches=given, trades=scope.trades(windows)))
        return list(cursor)
