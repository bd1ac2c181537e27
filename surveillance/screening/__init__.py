"""Screening in bulk: `scope` finds what to screen, `judging` judges it, `saving` writes it down, `incidents` alerts."""

from collections.abc import Mapping
from contextlib import nullcontext
from datetime import datetime

from django.db import transaction

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, workspace
from common.locks import check_keys_now
from market import locking, spans, tape
from market.models import Instrument, Load
from rulebook.periods import Period
from surveillance import slices
from surveillance.models import ScreeningDay
from surveillance.screening import incidents, judging, saving, scope


def take_in(
    space: Workspace, trades: Relation, load: Load, now: datetime, *, removed: Mapping[int, Period] | None = None
) -> None:
    """Store new trades with their results, so that no row is written twice. `tape.numbered` names their columns.

    The caller holds their products. If they take the place of others, `removed` spans them all.
    """
    portions = [trades] if removed else tape.portions(space, trades)
    # Between two portions, a stored trade could be flagged for want of those still to come.
    if len(portions) > 1 and _meet_stored_trades(space, trades):
        portions = [trades]
    for portion in portions:
        with space.forgetting() if len(portions) > 1 else nullcontext():
            new = tape.numbered(space, portion, load)
            _screen(space, removed or spans.by_instrument(space, new), new, now, whole_days=bool(removed))


@transaction.atomic
def screen(
    space: Workspace,
    changed: Mapping[int, Period],
    now: datetime,
    *,
    new_trades: str | None = None,
    whole_days: bool = False,
) -> None:
    """Screen again whatever a change in these instruments and periods can reach.

    `new_trades` are not stored yet, and in the order of their ids. After trades were removed, ask for `whole_days`.
    """
    locking.lock_instruments(changed)
    _screen(space, changed, Relation(new_trades) if new_trades else None, now, whole_days=whole_days)


@transaction.atomic
def screen_again(changed: Mapping[int, Period], now: datetime) -> None:
    with workspace() as space:
        screen(space, changed, now)
    check_keys_now()


def instruments_of(product_periods: Mapping[int, Period]) -> dict[int, Period]:
    """Each product's period, for each of its instruments."""
    pairs = Instrument.objects.filter(product__in=product_periods).order_by().values_list("pk", "product")
    return {instrument: product_periods[product] for instrument, product in pairs}


def _screen(
    space: Workspace, changed: Mapping[int, Period], new_trades: Relation | None, now: datetime, *, whole_days: bool
) -> None:
    if reached := scope.reach(space, changed, new_trades, whole_days=whole_days):
        judgement = judging.judge(space, reached, reached.parameters(), new_trades)
        saving.save(space, reached, judgement)
        incidents.raise_alerts(space, reached, now, judgement.trades if judgement else None)
    if whole_days:
        slices.count_again_in(changed)


def _meet_stored_trades(space: Workspace, trades: Relation) -> bool:
    [(products, first, last)] = space.tuples(
        f"SELECT list(DISTINCT product_id), min(trading_date), max(trading_date) FROM {trades}"
    )
    days = ScreeningDay.objects.filter(trading_date__range=(first, last))
    return days.filter(instrument__product__any=locking.with_relatives(products)).exists()
