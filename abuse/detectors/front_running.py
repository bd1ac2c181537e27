"""Candidates for front running: the large client orders of the firms whose own account traded before one."""

import numpy as np
import pyarrow as pa

from abuse.day import Day, Episodes
from abuse.detectors import sources
from abuse.fills import Fills, micros
from abuse.tape import SOME_CLIENT, UNSTATED
from abuse.trading import Source
from market.flow import tables
from market.flow.tables import Mask, Numbers
from market.flow.timed import Timed
from rulebook.abuse import front_running
from rulebook.abuse.patterns import Limits


def run(day: Day, limits: Limits) -> Episodes:
    for source, wanted in sources.choose(day, lambda fills: (fills.owner != UNSTATED) & (fills.firm > 0), "clients"):
        own_accounts = source.only(source.fills.owner < SOME_CLIENT)
        for pk, _, rows in source.by_firm(candidates(source, own_accounts.fills, wanted, limits)):
            whose = _whose(source.fills, rows)
            clients = (source.records(rows[whose == each]) for each in np.unique(whose))
            if found := front_running.episode(clients, source.trading(pk), own_accounts.trading(pk), limits):
                yield pk, found


def candidates(source: Source, own_accounts: Fills, wanted: Mask, limits: Limits) -> Numbers:
    """The fills of all of such a firm's large client orders, since those that it did not lead count for it."""
    fills = source.fills
    rows = np.flatnonzero(wanted & (fills.owner >= SOME_CLIENT) & (fills.firm > 0))
    if not len(rows):
        return rows
    by_client = Timed(_whose(fills, rows), fills.time[rows])
    rows, begins = rows[by_client.order], by_client.begins_run(micros(front_running.PAUSE))
    starts = np.flatnonzero(begins)
    first, last = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
    size, usual = np.add.reduceat(fills.quantity[rows], starts), source.usual_trades(fills.instrument[first])
    is_large = fills.are_large(first, last, size, usual, limits.number("size_times"))

    starts_at, firms = fills.time[first], fills.key[first] >> 1
    own = own_accounts.volume(fills.key[first], starts_at - micros(limits.span("just_before")), starts_at - 1)
    suspected = firms[is_large & (own > 0) & (own >= limits.share("least_own") * size)]
    return rows[(is_large & np.isin(firms, suspected))[np.cumsum(begins) - 1]]  # type: ignore[no-any-return]


def _whose(fills: Fills, rows: Numbers) -> Numbers:
    """The same for the fills of one client and side."""
    return tables.identities(pa.table({"key": fills.key[rows], "owner": fills.owner[rows]}), ["key", "owner"])
