"""Candidates for quote stuffing: the firms with enough messages in seconds far above their instrument's norm."""

from collections.abc import Mapping

import numpy as np

from abuse.day import Day, Episodes
from abuse.flow import Flow, by_instrument
from market.flow import conduct, tables
from market.flow.tables import Table
from rulebook.abuse import quote_stuffing
from rulebook.abuse.patterns import Limits
from rulebook.abuse.quote_stuffing import Second


def run(day: Day, limits: Limits) -> Episodes:
    flow: Flow = day.shared(Flow)
    flow.note_gaps(of_book=False)
    for pk, busy in by_instrument(flow.busy_seconds):
        if firms := candidates(busy, flow.usual_messages(pk), limits):
            seconds, trading = records(busy, day.firms), flow.trading(pk, flow.source_of(pk))
            for firm in firms:
                if found := quote_stuffing.episode(day.firms[firm], seconds, flow.period(pk), trading, limits):
                    yield pk, found


def candidates(busy: Table, usual: float, limits: Limits) -> list[int]:
    """A burst in which a firm has its share of all messages has a second in which it has."""
    firm, messages, everybody = (tables.numbers(busy, name) for name in ("participant_id", "messages", "all_messages"))
    is_high = messages >= limits.number("instrument_times") * usual
    leading = np.unique(firm[is_high & (messages / everybody >= limits.share("least_share"))]).tolist()
    return [pk for pk in leading if messages[is_high & (firm == pk)].sum() >= limits.count("fewest_messages")]


def records(busy: Table, firms: Mapping[int, str]) -> list[Second]:
    seconds = (
        Second(
            at=tables.instant(row["time"] - row["time"] % conduct.SECOND),
            firm=firms[row["participant_id"]],
            first_at=tables.instant(row["time"]),
            last_at=tables.instant(row["last_at"]),
            first_order=row["order_id"],
            **{name: row[name] for name in ("messages", "entries", "fleeting", "all_messages")},
        )
        for row in busy.to_pylist()
    )
    return sorted(seconds, key=lambda second: second.first_at)
