"""Taking trades out with a load that is withdrawn or replaced. A trade that a case or a notice names stays."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Max, Min, QuerySet

from common.bulk.workspace import workspace
from market import tape
from market.models import Load, Trade
from mistrades import resting
from rulebook.periods import Period
from surveillance import screening


def delete(trades: QuerySet[Trade]) -> None:
    """The caller screens their days again, and ends with `resting.require_none_orphaned`."""
    resting.require_unnamed(trades)
    tape.delete(trades)


def replace(trade_pks: Collection[int], by: Load, now: datetime) -> None:
    """Delete trades whose place a load takes, and screen their days again."""
    trades = Trade.objects.filter(pk__any=trade_pks).order_by()
    spans = trades.values_list("instrument").annotate(Min("time"), Max("time"))
    periods = {pk: Period.through(first_at, last_at) for pk, first_at, last_at in spans}
    if not periods:
        return
    Load.objects.filter(pk__in=set(trades.values_list("load", flat=True))).update(replaced_by=by)
    delete(trades)
    with workspace() as space:
        screening.screen(space, periods, now, whole_days=True)
