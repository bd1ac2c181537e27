"""One product's records of one trading day, as the detectors read them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from abuse.models import DaySummary
from abuse.tape import Numbers, Tape, Tapes
from accounts.models import Participant
from compliance.shared import SharedDay
from market.models import Product, Trade
from rulebook.abuse.episodes import Episode
from rulebook.abuse.patterns import Code, Limits
from rulebook.abuse.trades import Deal, Party
from rulebook.periods import Period
from rulebook.terms import Account, Origin, Phase, Side

# Norms come from the days within this time before.
NORM_REACH = timedelta(days=14)

Episodes = Iterable[tuple[int, Episode]]

_DEAL = [
    *("pk", "trade_id", "time", "price", "quantity", "aggressor", "phase", "origin"),
    *("buyer", "buy_order", "buy_account", "buy_client", "seller", "sell_order", "sell_account", "sell_client"),
]


@dataclass(frozen=True)
class Detector:
    """`run` yields each episode with its instrument's id. It runs only on a day that has all of `feeds`.

    A pattern may have several. The absence of an `optional` one's feeds is no gap.
    """

    code: Code
    feeds: Sequence[str]
    run: Callable[["Day", Limits], Episodes]
    optional: bool = False


@dataclass
class Day:
    product: Product
    date: date
    # None for a day that is looked back on.
    now: datetime | None = None
    # Set by a detector that must look again, although no more data may come.
    is_behind: bool = False
    # What the running detector lacked, for all of its work or a part.
    lacking: list[str] = field(default_factory=list)
    # What this day adds to the norms of later ones: by the summary's name, and then by instrument.
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    _shared: dict[object, Any] = field(default_factory=dict)

    def lacks(self, what: str) -> None:
        """It completes "lacks ...", and makes the pattern show as not checked. What was found is still raised."""
        if what not in self.lacking:
            self.lacking.append(what)

    def shared(self, make: Callable[["Day"], Any]) -> Any:
        """What `make` gives for this day, worked out once for all detectors."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    def history(self, name: str, today: Mapping[int, Any]) -> dict[int, list[Any]]:
        """Hand in today's summary of each instrument, and get those of the recent days, oldest first.

        A summary is small plain JSON. It may rest on neither thresholds nor other days.
        """
        if today:
            self.summaries[name] = {str(pk): summary for pk, summary in today.items()}
        earlier: defaultdict[int, list[Any]] = defaultdict(list)
        for figures in self._earlier:
            for pk, summary in figures.get(name, {}).items():
                earlier[int(pk)].append(summary)
        return dict(earlier)

    @cached_property
    def tapes(self) -> Tapes:
        """Set it where several products' days are worked on together."""
        return Tapes(SharedDay({self.product.pk: self.product}, self.date))

    @property
    def together(self) -> SharedDay:
        return self.tapes.shared

    @cached_property
    def period(self) -> Period:
        return self.product.day_period(self.date)

    @cached_property
    def session(self) -> Period:
        return self.product.schedule.session_on(self.date)

    @cached_property
    def tick(self) -> Decimal:
        return self.product.terms_at(self.session.starts_at).tick

    @cached_property
    def feeds(self) -> set[str]:
        """The kinds that have arrived."""
        return {feed.kind for feed in self.together.feeds[self.product.pk]}

    @cached_property
    def firms(self) -> dict[int, str]:
        return dict(Participant.objects.values_list("pk", "code"))

    @cached_property
    def tape(self) -> Tape:
        return self.tapes.take(self.product.pk)

    def deals(self, numbers: Numbers | Sequence[int]) -> dict[int, Deal]:
        """These of the tape's trades in full, by number and in tape order. Ask once for many."""
        if not len(numbers):
            return {}
        trades = Trade.objects.filter(pk__any=[int(number) for number in numbers]).in_tape_order()
        return {row[0]: self._deal(*row) for row in trades.values_list(*_DEAL)}

    def deals_by_instrument(self, part: Tape) -> dict[int, list[Deal]]:
        instruments = dict(zip(part.number.tolist(), part.instrument.tolist(), strict=True))
        found = defaultdict(list)
        for number, deal in self.deals(part.number).items():
            found[instruments[number]].append(deal)
        return dict(found)

    def _deal(self, pk: int, trade_id: str, *row: Any) -> Deal:
        at, price, quantity, aggressor, phase, origin = row[:6]
        parties = self._party(*row[6:10]), self._party(*row[10:])
        side = Side(aggressor) if aggressor else None
        return Deal(trade_id or f"#{pk}", at, price, quantity, *parties, side, Phase(phase), Origin(origin))

    def _party(self, firm: int | None, order_id: str, account: str, client: str) -> Party:
        code = self.firms[firm] if firm else None
        return Party(code, order_id or None, Account(account) if account else None, client or None)

    @cached_property
    def _earlier(self) -> list[dict[str, dict[str, Any]]]:
        recent = DaySummary.objects.filter(
            product=self.product, trading_date__gte=self.date - NORM_REACH, trading_date__lt=self.date
        )
        return list(recent.order_by("trading_date").values_list("figures", flat=True))
