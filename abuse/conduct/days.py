"""The counts of whole days, for all firms at once. Each is worked out when first asked for, and kept in the cache.

Loading pays nothing for them, and they are in no table, since they can always be worked out again.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from time import monotonic

import numpy as np
from django.core.cache import cache
from django.db.models import Count, Max, Sum

from abuse.conduct import counting
from market.flow.tables import Numbers
from market.models import Load, MassDeletion, OrderFile
from surveillance.models import ScreeningDay

# One call begins no further piece after this time. The page asks again for the rest.
MOST_SECONDS = 1
_KEPT_FOR = timedelta(days=60)
# A live day changes all the time. A piece that was slow to count is used for so many times as long, changed or not.
_SLOW_SECONDS, _REUSE = 0.5, 30


@dataclass(frozen=True)
class _Piece:
    """A day's trades, or one shard of its orders. `state` differs whenever its records do."""

    day: date
    name: str
    state: tuple[object, ...]
    count: Callable[[], Numbers]

    @property
    def key(self) -> str:
        return f"conduct-1:{self.day}:{self.name}"


@dataclass(frozen=True)
class _Kept:
    state: tuple[object, ...]
    rows: Numbers
    good_until: datetime


def counted(days: Sequence[date], now: datetime) -> dict[date, Numbers]:
    """Rows as in `counting`, the latest days first. Those that there was no time for are left out."""
    pieces = sorted(_pieces(days), key=lambda piece: piece.day, reverse=True)
    kept: dict[str, _Kept] = {key: _Kept(*each) for key, each in cache.get_many([each.key for each in pieces]).items()}
    parts, deadline, has_worked = {day: [counting.NO_ROWS] for day in days}, monotonic() + MOST_SECONDS, False
    for piece in pieces:
        found = kept.get(piece.key)
        if not found or (found.state != piece.state and now >= found.good_until):
            if has_worked and monotonic() > deadline:
                parts.pop(piece.day, None)
                continue
            found, has_worked = _count(piece, now), True
        if piece.day in parts:
            parts[piece.day].append(found.rows)
    return {day: np.concatenate(each) for day, each in parts.items()}


def _count(piece: _Piece, now: datetime) -> _Kept:
    began = monotonic()
    rows = piece.count()
    seconds = monotonic() - began
    found = (piece.state, rows, now + timedelta(seconds=_REUSE * seconds if seconds > _SLOW_SECONDS else 0))
    cache.set(piece.key, found, _KEPT_FOR.total_seconds())
    return _Kept(*found)


def _pieces(days: Sequence[date]) -> Iterator[_Piece]:
    # A replaced load may leave every count as it was.
    withdrawn = Load.objects.filter(status=Load.Status.WITHDRAWN).count()
    tapes = ScreeningDay.objects.filter(trading_date__in=days).values_list("trading_date")
    for day, *state in tapes.annotate(all_trades=Sum("trades"), unnamed=Sum("without_parties")):
        yield _Piece(day, "trades", (withdrawn, *state), partial(counting.of_trades, day))
    sweeping = MassDeletion.objects.filter(trading_date__in=days).order_by().values_list("trading_date")
    deletions = dict(sweeping.annotate(Count("pk")))
    files = OrderFile.objects.filter(trading_date__in=days).order_by().values_list("trading_date", "shard")
    for day, shard, *state in files.annotate(Max("pk"), Sum("events")):
        yield _Piece(day, f"orders-{shard}", (deletions.get(day), *state), partial(counting.of_orders, shard, day))
