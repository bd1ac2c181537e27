"""What the checks of several products read on one trading day, fetched once for them all."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, TypeVar

from django.db.models import Q

from compliance.models import CheckParameters
from market.models import FeedDay, Instrument, Product, Trade, TradeQuerySet
from rulebook.periods import Period, Timeline
from rulebook.terms import InstrumentKind, Origin

if TYPE_CHECKING:
    from market.flow.log import DayLogs

T = TypeVar("T")

# Products whose data has changed from about the same instant share a search for trades, which begins a little early.
# A check that resumes looks back by less than the first of these.
_ALIKE, _SLACK = timedelta(minutes=2), timedelta(seconds=2)
# Once so many have gone back as far, all others share one search.
_FEW = 2


class SharedDay:
    """Mappings are by product id. `changed_from` has the earliest change of each, where that is known."""

    def __init__(
        self, products: Mapping[int, Product], day: date, changed_from: Mapping[int, datetime] | None = None
    ) -> None:
        self.products, self.date, self._changed_from = products, day, changed_from or {}
        self._answers: dict[Any, Any] = {}
        # By condition and product: from when trades were searched, and whether there are any.
        self._searches: defaultdict[Q, dict[int, tuple[datetime, bool]]] = defaultdict(dict)

    def once(self, read: Callable[..., T], *arguments: Any) -> T:
        """The result of `read(self, *arguments)`, for a check's own query."""
        if (read, *arguments) not in self._answers:
            self._answers[read, *arguments] = read(self, *arguments)
        return self._answers[read, *arguments]  # type: ignore[no-any-return]

    @cached_property
    def period(self) -> Period:
        """It holds each product's day."""
        return reduce(Period.hull, (product.day_period(self.date) for product in self.products.values()))

    @cached_property
    def feeds(self) -> defaultdict[int, list[FeedDay]]:
        found = defaultdict(list)
        for feed in FeedDay.objects.filter(product__any=self.products, trading_date=self.date):
            found[feed.product_id].append(feed)
        return found

    @cached_property
    def parameters(self) -> defaultdict[int, Timeline[dict[str, Any]]]:
        return CheckParameters.objects.filter(product__any=self.products).timelines()

    @cached_property
    def instrument_ids(self) -> defaultdict[int, list[int]]:
        found = defaultdict(list)
        for product_id, pk in self._instruments.values_list("product", "pk"):
            found[product_id].append(pk)
        return found

    @cached_property
    def with_strategies(self) -> set[int]:
        return set(self._instruments.exclude(kind=InstrumentKind.OUTRIGHT).values_list("product", flat=True).distinct())

    @cached_property
    def order_logs(self) -> "DayLogs":
        from market.flow.log import DayLogs

        return DayLogs(self.products, self.date)

    def with_records(self, model: Any, time_field: str) -> set[int]:
        """The products that may have any on this day."""
        return self.once(_with_records, model, time_field)

    def with_origin(self, origin: Origin) -> set[int]:
        """The products that may have a trade of this origin, which is not the book."""
        return {pk for pk, own in self._not_in_book if own == origin}

    def may_have_trades(self, product_id: int, condition: Q, since: datetime) -> bool:
        """False only if none of the day's trades from then on meets the condition."""
        known, since = self._searches[condition], max(since, self.period.starts_at)
        if product_id not in known or since < known[product_id][0]:
            # After a load, every product's first check goes back to the day's start, and not just to its change.
            is_usual = sum(at <= since for at, _ in known.values()) >= _FEW
            unknown = (pk for pk in self._changed_from if pk not in known)
            alike = {pk for pk in unknown if is_usual or self._changed_from[pk] <= since + _ALIKE}
            asked, first_at = {product_id, *alike}, since - _SLACK
            found = set(self._trades(asked, first_at).filter(condition).values_list("product", flat=True).distinct())
            known |= {pk: (first_at, pk in found) for pk in asked}
        return known[product_id][1]

    @cached_property
    def _not_in_book(self) -> set[tuple[int, str]]:
        trades = self._trades(self.products, self.period.starts_at).exclude(origin=Origin.BOOK)
        return set(trades.values_list("product", "origin").distinct())

    def _trades(self, product_ids: Iterable[int], since: datetime) -> TradeQuerySet:
        # By their instruments, which is what the indexes know.
        instruments = [pk for each in product_ids for pk in self.instrument_ids[each]]
        return Trade.objects.filter(
            instrument__any=instruments, time__gte=since, time__lt=self.period.ends_at
        ).order_by()

    @property
    def _instruments(self) -> Any:
        return Instrument.objects.filter(product__any=self.products).order_by()


def _with_records(shared: SharedDay, model: Any, time_field: str) -> set[int]:
    period = {f"{time_field}__gte": shared.period.starts_at, f"{time_field}__lt": shared.period.ends_at}
    rows = model.objects.filter(product__any=shared.products, **period)
    return set(rows.order_by().values_list("product", flat=True).distinct())
