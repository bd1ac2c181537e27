"""One product's records of one trading day, as the checks read them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from django.db.models import Q, QuerySet

from common.bulk.workspace import Workspace, workspace
from compliance.models import PhaseChange
from compliance.shared import SharedDay
from market import books
from market.models import Instrument, Product, Trade, TradeQuerySet
from rulebook.checks.records import Execution, Finding, State, StateChange
from rulebook.orderlog import OrderLog
from rulebook.orders import OrderEvent, OrderType
from rulebook.periods import BEGINNING, END, Period, Timeline
from rulebook.terms import Origin, Phase

if TYPE_CHECKING:
    from market.flow.log import ProductLog

Findings = Iterator[tuple[int, Finding]]


@dataclass(frozen=True)
class Check:
    """`run` yields each finding with its instrument's id. It runs only with its feeds and parameters at hand."""

    code: str
    rule: str
    title: str
    start_date: date
    feeds: Sequence[str]
    parameters: Sequence[str]
    run: Callable[["Day"], Findings]
    # Further feeds and parameters, without which only a part of it is left out.
    uses: Sequence[str] = ()
    # Of the kinds that come as a stream, those that can change its result. None stands for all.
    reads: Sequence[str] | None = None


@dataclass
class Day:
    product: Product
    date: date
    now: datetime
    resources: ExitStack
    # What the running check lacked for part of its work, and when it should look again.
    lacking: list[str] = field(default_factory=list)
    again_at: datetime | None = None
    # The earliest time of any record that has changed since the running check last ran, and where it chose to resume.
    changed_from: datetime = BEGINNING
    resumed_at: datetime = BEGINNING
    # When each gap that lies in the records first showed, and from when the next run must look.
    lacked_at: dict[str, datetime] = field(default_factory=dict)
    again_since: datetime | None = None
    _logs: dict[int, OrderLog] = field(default_factory=dict)

    @cached_property
    def shared(self) -> SharedDay:
        """A round puts its own here, which has other products too."""
        return SharedDay({self.product.pk: self.product}, self.date)

    def begin(self, changed_from: datetime) -> None:
        """Make ready for the next check."""
        self.lacking, self.lacked_at, self.again_at, self.again_since = [], {}, None, None
        self.changed_from, self.resumed_at = changed_from, BEGINNING

    def rewind(self, reach: timedelta) -> datetime:
        """For a check whose findings rest on no record more than `reach` after them. It need only look from here on.

        What it found before that instant is kept.
        """
        since = max(self.changed_from - reach, self.period.starts_at)
        self.resumed_at = since if since > self.period.starts_at else BEGINNING
        return since

    def lacks(self, what: str, at: datetime | None = None) -> None:
        """A gap with a time is kept by runs that resume after it."""
        if what not in self.lacking:
            self.lacking.append(what)
        if at:
            self.lacked_at[what] = min(at, self.lacked_at.get(what, at))

    def look_again(self, at: datetime, since: datetime | None = None) -> None:
        """With `since`, the next run starts no later than that, whatever causes it."""
        if at >= self.now:
            self.again_at = min(at, self.again_at or at)
        if since:
            self.again_since = min(since, self.again_since or since)

    @cached_property
    def period(self) -> Period:
        return self.product.day_period(self.date)

    @cached_property
    def feeds(self) -> dict[str, datetime]:
        """The kinds that have arrived, each with its newest time."""
        feeds = {feed.kind: feed.last_at for feed in self.shared.feeds[self.product.pk]}
        if "orders" in feeds:
            feeds["orders"] = min(feeds["orders"], self._order_log.ends_at - timedelta.resolution)
        return feeds

    @cached_property
    def at_hand(self) -> list[str]:
        """The feeds and optional columns that the day has. Once these change, every check starts over."""
        columns = ["order_type", "received_at"] if "orders" in self.feeds else []
        return sorted([*self.feeds, *filter(self._is_filled_in, columns)])

    @property
    def orders_lag_from(self) -> datetime | None:
        """From when there are events that the pass had not reached, and that the checks have not seen."""
        unseen_from = self._order_log.unseen_from if "orders" in self.feeds else END
        return None if unseen_from == END else unseen_from

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Each as it stood at the day's end."""
        return self.dated_parameters.at(self.period.ends_at - timedelta.resolution) or {}

    @property
    def dated_parameters(self) -> Timeline[dict[str, Any]]:
        return self.shared.parameters[self.product.pk]

    def span(self, name: str) -> timedelta:
        """A parameter whose name ends in its unit."""
        return timedelta(microseconds=int(self.parameters[name] * (1000 if name.endswith("_ms") else 10**6)))

    @cached_property
    def instruments(self) -> dict[int, Instrument]:
        return {each.pk: each.on(self.date) for each in self.product.instruments.all()}

    def records(self, model: Any, time_field: str = "time") -> QuerySet[Any]:
        if self.product.pk not in self.shared.with_records(model, time_field):
            return model.objects.none()  # type: ignore[no-any-return]
        period = {f"{time_field}__gte": self.period.starts_at, f"{time_field}__lt": self.period.ends_at}
        return model.objects.filter(product=self.product, **period)  # type: ignore[no-any-return]

    def trades(self) -> TradeQuerySet:
        return self._trades.all()

    def may_have_trades(self, condition: Q, since: datetime) -> bool:
        """Cheaper than asking `trades`, for a condition that is seldom met."""
        return self.shared.may_have_trades(self.product.pk, condition, max(since, self.period.starts_at))

    def executions(self, instrument_id: int) -> list[Execution]:
        """The trades that set an exchange price."""
        trades = self.trades().filter(instrument=instrument_id).exclude(origin=Origin.OFF_BOOK)
        return [
            execution(row)
            for row in trades.values_list("pk", "trade_id", "time", "price", "quantity", "phase", "origin", named=True)
        ]

    @cached_property
    def traded(self) -> list[int]:
        days = self.product.instruments.filter(screening_days__trading_date=self.date)
        return list(days.values_list("pk", flat=True))

    @cached_property
    def changes(self) -> defaultdict[int, list[StateChange]]:
        return state_changes(self.records(PhaseChange))

    def events(self, instrument_id: int) -> list[OrderEvent]:
        """The instrument's order log, all of it. `log` is far quicker."""
        events = list(books.history(self._space, instrument_id, self.date))
        if any(event.side is None for event in events if event.action == "add"):
            self.lacks(f"the side of orders in {self.instruments[instrument_id]}")
            return []
        return events

    def log(self, instrument_id: int) -> OrderLog:
        if instrument_id not in self._logs:
            self._logs[instrument_id] = self._order_log.of(instrument_id)
        return self._logs[instrument_id]

    @property
    def ordered(self) -> list[int]:
        """The instruments with an event, or an order from an earlier day."""
        return sorted(self._order_log.traits)

    def with_orders(self, column: str, *traits: str) -> list[int]:
        """The instruments whose order log has any of these traits. If the column is never filled in, that is a gap."""
        if column != "closing_only" and not self._is_filled_in(column):
            self.lacks(f"the order log's column {column}")
        return self._order_log.having(*traits)

    def _is_filled_in(self, column: str) -> bool:
        return bool(self._order_log.having(*OrderType) if column == "order_type" else self._order_log.having(column))

    @cached_property
    def _trades(self) -> TradeQuerySet:
        return Trade.objects.in_product(self.product, self.period).in_tape_order()

    @cached_property
    def _order_log(self) -> "ProductLog":
        from market.flow.log import ProductLog

        return ProductLog(self.product.pk, self.date, self.shared.order_logs)

    @cached_property
    def _space(self) -> Workspace:
        return self.resources.enter_context(workspace())


def execution(trade: Any) -> Execution:
    name = trade.trade_id or f"#{trade.pk}"
    return Execution(name, trade.time, trade.price, trade.quantity, Phase(trade.phase), Origin(trade.origin))


def state_changes(stored: QuerySet[PhaseChange]) -> defaultdict[int, list[StateChange]]:
    """By instrument."""
    changes = defaultdict(list)
    for change in stored:
        changes[change.instrument_id].append(StateChange(change.time, State(change.phase), change.price))
    return changes


def of(instrument_id: int, findings: Iterator[Finding]) -> Findings:
    return ((instrument_id, finding) for finding in findings)
