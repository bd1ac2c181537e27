"""Candidates for cross trades: the buys at whose instant the same trader sold, with young orders."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from abuse.day import Day, Episodes
from abuse.fills import Fills, coded, micros
from abuse.flow import Flow
from abuse.models import CrossRequest
from abuse.tape import Trait
from compliance.day import state_changes
from compliance.models import PhaseChange
from market.flow import tables
from market.flow.tables import Numbers, code
from market.flow.timed import Timed
from market.models import FeedDay
from rulebook.abuse import cross_trade
from rulebook.abuse.cross_trade import Request
from rulebook.abuse.patterns import Limits
from rulebook.checks.phases import Phases
from rulebook.checks.records import AT_ONCE, INSTANT
from rulebook.terms import Side

FEED = "cross-requests"


def run(day: Day, limits: Limits) -> Episodes:
    # The feed is the whole exchange's, and most products have no request on most days.
    if FEED not in day.feeds and not FeedDay.objects.filter(kind=FEED, trading_date=day.date).exists():
        day.lacks(FEED)
        return
    flow: Flow = day.shared(Flow)
    _note_gaps(day, flow)
    if not len(rows := candidates(flow.source.fills, limits)):
        return
    period = {"time__gte": day.period.starts_at - limits.span("latest"), "time__lt": day.period.ends_at}
    requests = defaultdict(list)
    for each in CrossRequest.objects.filter(product=day.product, **period):
        requests[each.instrument_id, each.participant_id].append(Request(each.time, each.quantity))
    changes = state_changes(PhaseChange.objects.filter(product=day.product, **period))
    for pk, firm, own in flow.source.by_firm(rows):
        tape, phases = day.tape.of(pk), Phases(changes[pk])
        own = own[~np.isin(flow.source.fills.time[own], tape.time[tape.has(Trait.AUCTION)])]
        buys = [buy for buy in flow.source.records(own) if phases.is_continuous(buy.at - INSTANT)]
        if found := cross_trade.episode(buys, requests[pk, firm], flow.source.trading(pk), limits):
            yield pk, found


def candidates(fills: Fills, limits: Limits) -> Numbers:
    if not fills.log:
        return fills.row[:0]
    trader = coded(fills.log, "trader")[fills.row]
    age, reach = fills.time - tables.numbers(fills.log, "placed_at")[fills.row], micros(cross_trade.SAME_EXECUTION)
    is_young = age <= micros(limits.span("close_together") + AT_ONCE) + reach
    rows = np.flatnonzero(is_young & (trader > 0))
    whose = pa.table({"firm": fills.key[rows] >> 1, "trader": trader[rows]})
    keys, time = tables.identities(whose, whose.column_names) << 1 | fills.side[rows], fills.time[rows]
    first, end = Timed(keys, time).spans(keys ^ 1, time - reach, time + reach)
    return np.compress((end > first) & (fills.side[rows] == code(Side.BUY)), rows)


def _note_gaps(day: Day, flow: Flow) -> None:
    flow.note_gaps()
    log = flow.source.fills.log or tables.NO_EVENTS
    if len(log) and ("trader" not in log.column_names or log["trader"].null_count == len(log)):
        day.lacks("the traders of orders")
    if not len(log) and not day.lacking and len(day.tape.in_book):
        day.lacks("the fills in the order log")
