"""Candidates for front running: the large client orders of the firms whose own account traded before one."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from abuse.day import Day, Episodes
from abuse.detectors import largest, sources
from abuse.fills import Fills, micros
from abuse.tape import SOME_CLIENT, UNSTATED
from abuse.trading import Source
from market.flow import tables
from market.flow.tables import Mask, Numbers
from market.flow.timed import Timed
from rulebook.abuse import front_running
from rulebook.abuse.episodes import Episode
from rulebook.abuse.patterns import Limits


def run(day: Day, limits: Limits) -> Episodes:
    for source, wanted in sources.choose(day, lambda fills: (fills.owner != UNSTATED) & (fills.firm > 0), "clients"):
        own_accounts = source.only(source.fills.owner < SOME_CLIENT)
        rows, is_of_largest = candidates(source, own_accounts.fills, wanted, limits)
        for pk, firm, first in source.by_firm(rows[is_of_largest]):
            if found := _judged(source, own_accounts, pk, first, limits):
                every = rows[(source.fills.instrument[rows] == pk) & (source.fills.firm[rows] == firm)]
                if whole := found if len(every) == len(first) else _judged(source, own_accounts, pk, every, limits):
                    yield pk, whole


def candidates(source: Source, own_accounts: Fills, wanted: Mask, limits: Limits) -> tuple[Numbers, Mask]:
    """The fills of all of such a firm's large client orders, since those that it did not lead count for it.

    For each, also whether its order is among the firm's largest.
    """
    fills = source.fills
    rows = np.flatnonzero(wanted & (fills.owner >= SOME_CLIENT) & (fills.firm > 0))
    if not len(rows):
        return rows, wanted[rows]
    whose = pa.table({"key": fills.key[rows], "owner": fills.owner[rows]})
    by_client = Timed(tables.identities(whose, whose.column_names), fills.time[rows])
    rows, begins = rows[by_client.order], by_client.begins_run(micros(front_running.PAUSE))
    starts = np.flatnonzero(begins)
    first, last = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
    size, usual = np.add.reduceat(fills.quantity[rows], starts), source.usual_trades(fills.instrument[first])
    is_large = fills.are_large(first, last, size, usual, limits.number("size_times"))

    starts_at, firms = fills.time[first], fills.key[first] >> 1
    own = own_accounts.volume(fills.key[first], starts_at - micros(limits.span("just_before")), starts_at - 1)
    suspected = firms[is_large & (own > 0) & (own >= limits.share("least_own") * size)]
    is_kept, order = is_large & np.isin(firms, suspected), np.cumsum(begins) - 1
    is_largest = is_kept.copy()
    is_largest[is_kept] = largest.of_each(firms[is_kept], size[is_kept], starts_at[is_kept])
    return rows[is_kept[order]], is_largest[order][is_kept[order]]


def _judged(source: Source, own_accounts: Source, pk: int, rows: Numbers, limits: Limits) -> Episode | None:
    clients = defaultdict(list)
    for owner, fill in zip(source.fills.owner[rows].tolist(), source.records(rows), strict=True):
        clients[owner, fill.side].append(fill)
    return front_running.episode(clients.values(), source.trading(pk), own_accounts.trading(pk), limits)
