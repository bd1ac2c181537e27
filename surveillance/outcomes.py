"""What became of a load's trades: how many are flagged, and how many are not screened, and why.

It is worked out when asked for, so it follows the references and ranges that come later.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import reduce
from operator import or_

from django.db.models import Count, Q, Sum

from market.models import Instrument, Load, Trade
from market.models.trades import OFF_BOOK
from rulebook.periods import LONGEST_DAY, Period
from rulebook.terms import InstrumentKind, ProductType
from surveillance.models import ScreeningDay

_NAMED = 5
_NO_RANGE = "no mistrade range; load ranges that are valid from before these trades"
_NO_LEGS = "strategies with no reference price; load the legs and their trades or quotes, or references"
_NO_MODEL = (
    "options with no reference price; load references or quotes, or volatilities and each option's expiry, "
    "strike, put_call and underlying"
)
_FIRST = "no reference price, with no earlier trade or quote in the instrument that day; load quotes or references"

# An instrument, and how many of its trades have no reference, and how many have one but no range.
Gap = tuple[int, int, int]


@dataclass(frozen=True)
class Reason:
    trades: int
    products: list[str]
    # What is missing, and what to load.
    cause: str

    def __str__(self) -> str:
        more = f" and {len(self.products) - _NAMED:,} more" if len(self.products) > _NAMED else ""
        return f"{self.trades:,} of {', '.join(self.products[:_NAMED])}{more}: {self.cause}."


@dataclass(frozen=True)
class Outcome:
    # Which trades are meant.
    about: str
    flagged: int
    reasons: list[Reason]
    off_book: int = 0
    # What narrows the list of trades to these.
    filters: dict[str, str] = field(default_factory=dict)

    @property
    def not_screened(self) -> int:
        return sum(reason.trades for reason in self.reasons)

    def __str__(self) -> str:
        off_book = f", {self.off_book:,} off the book, where no range applies" if self.off_book else ""
        return f"{self.about}: {self.flagged:,} flagged, {self.not_screened:,} not screened{off_book}."

    def lines(self) -> list[str]:
        return [str(self), *(f"Not screened, {reason}" for reason in self.reasons)]


def of_trades(load: Load, period: Period) -> Outcome:
    """Those that the load has brought, which lie in the period."""
    days = (period.starts_at.date() - timedelta(days=1), period.ends_at.date() + LONGEST_DAY)
    own = Trade.objects.filter(load=load, trading_date__range=days, time__range=(period.starts_at, period.ends_at))
    # Apart, since each of the two has an index of its own, and the trades in range are never read.
    flagged = own.filter(flagged=True).count()
    unscreened = (
        own.filter(flagged=None)
        .order_by()
        .values_list("instrument")
        .annotate(
            no_reference=Count("pk", filter=Q(reference=None) & ~OFF_BOOK),
            no_range=Count("pk", filter=Q(reference__isnull=False) & ~OFF_BOOK),
            off_book=Count("pk", filter=OFF_BOOK),
        )
    )
    reasons, off_book = _reasons(row[:3] for row in unscreened), sum(row[3] for row in unscreened)
    return Outcome("Its new trades", flagged, reasons, off_book, filters={"load": str(load.pk)})


def of_days(periods: dict[int, Period]) -> Outcome | None:
    """All trades in the days of these products' periods. None if there are none."""
    by_days = defaultdict(list)
    for product_id, period in periods.items():
        by_days[period.starts_at.date(), period.ends_at.date()].append(product_id)
    touched = reduce(or_, (Q(trading_date__range=days, instrument__product__in=ids) for days, ids in by_days.items()))
    days = ScreeningDay.objects.filter(touched).values_list("instrument")
    counts = days.annotate(Sum("no_reference"), Sum("no_range"), Sum("flagged"), Sum("trades"))
    if not counts:
        return None
    about = f"The {sum(int(row[4]) for row in counts):,} trades of its products and days"
    start = min(period.starts_at for period in periods.values()).date()
    flagged, reasons = sum(int(row[3]) for row in counts), _reasons(row[:3] for row in counts)
    return Outcome(about, flagged, reasons, filters={"since": start.isoformat()})


def _reasons(gaps: Iterable[Gap]) -> list[Reason]:
    by_instrument = {pk: counts for pk, *counts in gaps if any(counts)}
    trades: Counter[str] = Counter()
    products = defaultdict(set)
    terms = Instrument.objects.filter(pk__any=list(by_instrument)).values_list(
        "pk", "kind", "product__type", "product__code"
    )
    for pk, kind, product_type, product in terms if by_instrument else ():
        of_outright = _NO_MODEL if product_type == ProductType.OPTION else _FIRST
        causes = (of_outright if kind == InstrumentKind.OUTRIGHT else _NO_LEGS, _NO_RANGE)
        for cause, count in zip(causes, by_instrument[pk], strict=True):
            if count:
                trades[cause] += int(count)
                products[cause].add(product)
    return [Reason(count, sorted(products[cause]), cause) for cause, count in trades.most_common()]
