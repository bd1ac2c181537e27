"""Improve trades outside the best bid and ask, which never serve as a reference (No. 2.9.6 (3))."""

from collections import defaultdict
from collections.abc import Iterator

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market import books
from rulebook.references import Quote, may_serve_as_reference
from rulebook.terms import Origin
from surveillance.screening import as_of
from surveillance.screening.scope import Scope


def outside_best_prices(space: Workspace, scope: Scope, fills: Relation, quotes: Relation | None) -> Iterator[int]:
    """Their ids. The best prices are the day's latest quote or, where there is none, the order log's book."""
    unquoted = defaultdict(list)
    improve = fills.where("origin = 'improve'").select("id, instrument_id, trading_date, time, price")
    for fill in space.rows(f"FROM {as_of.latest(improve, quotes=quotes)} ORDER BY time"):
        is_todays = fill.quoted_at and fill.quoted_at >= scope.day_of(fill.instrument_id, fill.time).starts_at
        if not is_todays or (fill.bid is None and fill.ask is None):
            unquoted[fill.instrument_id, fill.trading_date].append(fill)
        elif not may_serve_as_reference(Origin.IMPROVE, fill.price, Quote(fill.bid, fill.ask, fill.quoted_at)):
            yield fill.id
    for (instrument_id, day), trades in unquoted.items():
        best = books.best_prices(instrument_id, day, [fill.time for fill in trades])
        for fill, quote in zip(trades, best, strict=True):
            if not may_serve_as_reference(Origin.IMPROVE, fill.price, quote):
                yield fill.id
