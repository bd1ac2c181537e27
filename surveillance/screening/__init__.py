"""Screening in bulk. `scope` finds what to screen, `engine` judges it, and `store` writes it down."""

from collections.abc import Mapping
from datetime import datetime

from django.db import transaction

from common.bulk.workspace import Workspace, workspace
from common.locks import check_keys_now
from market import locking
from market.models import Instrument
from rulebook.periods import Period
from surveillance.screening import engine, incidents, scope, store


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

    `new_trades` names a table of trades that are not stored yet, in id order. They are stored with their
    results, so that no row is written twice. After trades were removed, ask for `whole_days`.
    """
    locking.lock_instruments(changed)
    found = scope.reach(space, changed, new_trades, whole_days=whole_days)
    if found:
        engine.judge(space, found, found.parameters(), new_trades)
        store.store(space, found, new_trades)
        incidents.raise_alerts(space, found, now)


@transaction.atomic
def screen_again(changed: Mapping[int, Period], now: datetime) -> None:
    with workspace() as space:
        screen(space, changed, now)
    check_keys_now()


def instruments_of(product_periods: Mapping[int, Period]) -> dict[int, Period]:
    """Each product's period, for each of its instruments."""
    pairs = Instrument.objects.filter(product__in=product_periods).order_by().values_list("pk", "product")
    return {instrument: product_periods[product] for instrument, product in pairs}
