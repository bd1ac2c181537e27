"""Candidates for cross trades: the buys at whose instant the same firm sold."""

from collections import defaultdict

import numpy as np

from abuse.day import Day, Episodes
from abuse.fills import Fills, micros
from abuse.flow import Flow
from abuse.models import CrossRequest
from abuse.tape import Trait
from compliance.day import state_changes
from compliance.models import PhaseChange
from market.flow import tables
from market.flow.tables import Numbers, code
from market.models import FeedDay
from rulebook.abuse import cross_trade
from rulebook.abuse.cross_trade import Request
from rulebook.abuse.patterns import Limits
from rulebook.checks.phases import Phases
from rulebook.checks.records import INSTANT
from rulebook.terms import Side

FEED = "cross-requests"


def run(day: Day, limits: Limits) -> Episodes:
    # The feed is the whole exchange's, and most products have no request on most days.
    if FEED not in day.feeds and not FeedDay.objects.filter(kind=FEED, trading_date=day.date).exists():
        day.lacks(FEED)
        return
    flow: Flow = day.shared(Flow)
    _note_gaps(day, flow)
    if not len(rows := candidates(flow.source.fills)):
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


def candidates(fills: Fills) -> Numbers:
    buys, reach = np.flatnonzero(fills.side == code(Side.BUY)), micros(cross_trade.SAME_EXECUTION)
    return buys[fills.volume(fills.key[buys] ^ 1, fills.time[buys] - reach, fills.time[buys] + reach) > 0]


def _note_gaps(day: Day, flow: Flow) -> None:
    flow.note_gaps()
    log = flow.source.fills.log or tables.NO_EVENTS
    if len(log) and ("trader" not in log.column_names or log["trader"].null_count == len(log)):
        day.lacks("the traders of orders")
    if not len(log) and not day.lacking and len(day.tape.in_book):
        day.lacks("the fills in the order log")
