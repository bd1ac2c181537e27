"""A feed's cancellations, each applied to the latest trade of its id before it, whichever was loaded first."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from operator import attrgetter

from django.db import connection

from common.fields import array_literal
from common.locks import Lock, lock_all
from market.models import Disposition, Load, ReportedCancellation, Trade
from rulebook.periods import Period

_KEY = attrgetter("product_id", "instrument_id", "trade_id", "time")
# Yields the trade of each cancellation that is still to be applied.
# `mistaken` is an earlier day's trade of that id, which was marked while the one meant had not arrived.
_OUTSTANDING = """
    SELECT t.id, c.time, c.load_id, mistaken.trade_id
    FROM market_reportedcancellation c
    CROSS JOIN LATERAL (
        SELECT id FROM market_trade t WHERE {same_id} AND t.time <= c.time ORDER BY t.time DESC LIMIT 1
    ) t
    LEFT JOIN LATERAL (
        SELECT d.trade_id FROM market_disposition d JOIN market_trade o ON o.id = d.trade_id
        WHERE {other} AND o.id <> t.id AND d.load_id = c.load_id AND d.decided_at = c.time LIMIT 1
    ) mistaken ON true
    WHERE c.time >= %s AND c.product_id = ANY(%s)
      AND (mistaken.trade_id IS NOT NULL OR NOT EXISTS (SELECT FROM market_disposition WHERE trade_id = t.id))
    ORDER BY c.time, c.load_id
"""
_SAME_ID = (
    "{0}.trade_id = c.trade_id AND {0}.trade_id <> '' AND {0}.product_id = c.product_id "
    "AND coalesce({0}.instrument_id = c.instrument_id, true)"
)


def report(reports: Collection[ReportedCancellation]) -> list[ReportedCancellation]:
    """Keep those that are new, for `apply`. Returns the stored ones that say what the others do."""
    given = {_KEY(each): each for each in reports}
    near = ReportedCancellation.objects.filter(time__any={each.time for each in reports})
    known = {key: each for each in near if (key := _KEY(each)) in given}
    ReportedCancellation.objects.bulk_create((given[key] for key in given if key not in known), batch_size=5000)
    return list(known.values())


def retract(trade_id: str, product_id: int, at: datetime) -> None:
    """Take a reported cancellation back, and free the trade that it was applied to."""
    same = {"trade_id": trade_id, "product": product_id}
    ReportedCancellation.objects.filter(**same, time=at).delete()
    named = Trade.objects.filter(**same).exclude(trade_id="")
    Disposition.objects.filter(trade__in=named, decided_at=at, load__isnull=False).delete()


def apply(products: Mapping[int, Period]) -> int:
    """Those from the periods' start on. Returns how many trades were marked.

    If there are any, the procedure is held from here on, so this must be the last step before the commit.
    """
    if not products:
        return 0
    since = min(period.starts_at for period in products.values())
    with connection.cursor() as cursor:
        query = _OUTSTANDING.format(same_id=_SAME_ID.format("t"), other=_SAME_ID.format("o"))
        cursor.execute(query, [since, array_literal(products)])
        found = cursor.fetchall()
    if not found:
        return 0
    if mistaken := [pk for *_, pk in found if pk]:
        lift(mistaken)
        # Another cancellation may be meant for one of these after all.
        earliest = Trade.objects.filter(pk__any=mistaken).earliest("time").time
        return apply(dict.fromkeys(products, Period(min(since, earliest))))
    return mark({pk: (at, load_id) for pk, at, load_id, _ in reversed(found)})


def mark(cancelled: Mapping[int, tuple[datetime, int]]) -> int:
    """By trade: when it was cancelled, and which load said so. Returns how many had no outcome yet.

    The procedure is held from here on.
    """
    lock_all(Lock.PROCEDURE, [0])
    decided = set(Disposition.objects.filter(pk__any=cancelled).values_list("pk", flat=True))
    marks = (
        Disposition(trade_id=pk, status=Disposition.Status.CANCELLED, decided_at=at, load_id=load_id)
        for pk, (at, load_id) in cancelled.items()
        if pk not in decided
    )
    return len(Disposition.objects.bulk_create(marks, batch_size=5000))


def lift(trade_pks: Iterable[int]) -> None:
    """Let trades stand again that a feed had cancelled. The procedure is held from here on."""
    lock_all(Lock.PROCEDURE, [0])
    Disposition.objects.filter(pk__any=list(trade_pks), load__isnull=False).delete()


def withdraw(load: Load) -> None:
    for model in (Disposition, ReportedCancellation):
        model.objects.filter(load=load).delete()
