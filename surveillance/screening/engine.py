"""The bulk form of screening. A property test holds it to the rulebook's functions.

Each event is first measured as if its predecessor were undisputed, which is true everywhere but after
an outlier. `walk` then goes through those stretches, and `derived` does strategies and Black-76.
"""

from collections.abc import Iterable
from typing import Any

from common.bulk.workspace import Workspace
from surveillance.parameters import Parameters
from surveillance.screening import derived, improve, inputs, ordering, walk
from surveillance.screening.inputs import ORIGIN, REFERENCE, RESULTS, TERMS, WIDTH
from surveillance.screening.moments import with_determinations, with_latest
from surveillance.screening.scope import Scope

# Every further column would be copied and sorted with the others.
_COUNTED = ("id", "instrument_id", "trading_date", "origin", "buyer_id", "seller_id")
_ON_TAPE = ", ".join([*_COUNTED, "time", "price", "match_id"])
_FILLS_IN_EVENTS = """
    SELECT rowid AS position, *, origin <> 'enlight' AND id NOT IN (FROM outside_quote) AS counts,
           CASE WHEN match_id = '' THEN time END AS match_time
    FROM tape
"""
# An event goes by the position of its first fill.
_EVENTS = """
    SELECT instrument_id, trading_date, match_id, match_time,
           min(position) AS event, min(time) AS time, count(*) > 1 AS has_several,
           max(position) FILTER (counts) AS last_position, max(time) FILTER (counts) AS last_at,
           arg_max(price, position) FILTER (counts) AS last_price,
           min(price) FILTER (counts) AS low, max(price) FILTER (counts) AS high
    FROM numbered GROUP BY ALL
"""
_IN_SEQUENCE = """
    SELECT e.* EXCLUDE (match_id, match_time, has_several), kind, day_starts_at, supplied_age, trade_age, tier_set,
           row_number() OVER earlier AS number,
           lag(last_price, 1, seeds.price IGNORE NULLS) OVER earlier AS previous,
           lag(last_at, 1, seeds.time IGNORE NULLS) OVER earlier AS previous_at
    FROM events e
    JOIN kinds USING (instrument_id)
    JOIN slots s ON s.instrument_id = e.instrument_id AND s.trading_date = e.trading_date
                AND e.time >= s.starts_at AND e.time < s.ends_at
    LEFT JOIN seeds ON seeds.instrument_id = e.instrument_id
    WINDOW earlier AS (PARTITION BY e.instrument_id ORDER BY event)
"""
_SOURCE = """
    SELECT *, CASE
        WHEN determined IS NOT NULL THEN 'determination'
        WHEN supplied_at >= time - supplied_age THEN 'supplied'
        WHEN kind = 'future' AND previous_at >= time - trade_age THEN 'last_trade'
        WHEN quoted_at >= day_starts_at AND bid <= ask THEN 'quote'
        WHEN kind = 'future' AND previous_at >= day_starts_at THEN 'stale_trade'
        ELSE '' END AS reference_source
    FROM ({known})
"""
_REFERENCE = f"""
    SELECT *,
        CASE reference_source WHEN '' THEN NULL WHEN 'determination' THEN determined WHEN 'supplied' THEN supplied
            WHEN 'quote' THEN (bid::DECIMAL(20,9) + ask) * 0.5 ELSE previous END::{REFERENCE} AS reference,
        CASE reference_source WHEN '' THEN NULL WHEN 'determination' THEN determined_at
            WHEN 'supplied' THEN supplied_at WHEN 'quote' THEN quoted_at ELSE previous_at END AS reference_at
    FROM ({_SOURCE})
"""
_MEASURED = f"""
    SELECT e.* EXCLUDE (supplied_age, trade_age, tier_set),
           CASE WHEN t.share IS NOT NULL
                THEN greatest(abs(reference) * t.share, t.least) END::{WIDTH} AS mistrade_range,
           coalesce(greatest(high - reference, reference - low) > mistrade_range, false) AS disputed
    FROM ({_REFERENCE}) e
    LEFT JOIN tiers t ON t.tier_set = e.tier_set AND abs(reference) >= t.price_from AND abs(reference) < t.price_to
"""
_VERDICT_COLUMNS = {
    "event": "BIGINT",
    **{name: RESULTS[name] for name in ("reference", "reference_source", "reference_at", "leg_references")},
    "mistrade_range": WIDTH,
    "undisputed": "BOOLEAN",
}
_VERDICTS = """
    SELECT event, instrument_id, number, time AS event_at, last_position, last_at, last_price, kind,
           {chosen}
    FROM (SELECT *, NULL::JSON AS leg_references, NOT disputed AND last_price IS NOT NULL AS undisputed FROM measured) m
    LEFT JOIN ({exact}) x USING (event)
"""
_SCREENED = f"""
    SELECT {", ".join(f"f.{name}" for name in _COUNTED)}, position, v.number, v.event_at, v.reference,
           coalesce(v.reference_source, '') AS reference_source, v.reference_at, v.leg_references, v.mistrade_range,
           abs(price - v.reference) > v.mistrade_range AS flagged,
           coalesce(v.undisputed AND position = v.last_position, false) AS undisputed
    FROM numbered f
    LEFT JOIN (FROM events WHERE has_several) e
        ON e.instrument_id = f.instrument_id AND e.trading_date = f.trading_date
       AND e.match_id = f.match_id AND e.match_time IS NOT DISTINCT FROM f.match_time
    JOIN verdicts v ON v.event = coalesce(e.event, position)
    UNION ALL BY NAME
    SELECT {", ".join(_COUNTED)}, '' AS reference_source, false AS undisputed FROM fills WHERE origin = 'off_book'
"""


def judge(space: Workspace, scope: Scope, parameters: Parameters, new_trades: str | None = None) -> None:
    """Makes `fills`, the scope's stored and new trades, and `screened`, the result of each."""
    inputs.gather(space, scope)
    terms = ", ".join(f"{ORIGIN} AS origin" if name == "origin" else name for name in TERMS)
    space.view("fills", " UNION ALL ".join(f"SELECT {terms} FROM {table}" for table in ("stored", new_trades) if table))
    inputs.lay_out_parameters(space, scope, parameters)
    _measure_events(space, scope)

    _record(space, "walked", walk.from_outliers(space, scope, parameters))
    space.view("verdicts", _verdicts("FROM walked"))
    if space.size("measured WHERE kind = 'derived'"):
        space.make(
            "anchors",
            """SELECT instrument_id, time, arg_max(price, number) AS price FROM (
                   SELECT instrument_id, last_at AS time, last_price AS price, number FROM verdicts
                   WHERE undisputed AND kind = 'future'
                   UNION ALL SELECT instrument_id, time, price, 0 FROM seeds
               ) GROUP BY ALL""",
        )
        _record(space, "composed", derived.verdicts(space, scope, parameters))
        space.view("verdicts", _verdicts("FROM walked UNION ALL FROM composed"))
    space.make("screened", _SCREENED)
    space.drop("tape", "events", "measured")


def _measure_events(space: Workspace, scope: Scope) -> None:
    space.make("tape", ordering.in_tape_order(space, "(FROM fills WHERE origin <> 'off_book')", _ON_TAPE))
    space.put("outside_quote", {"id": "BIGINT"}, ([pk] for pk in improve.outside_best_prices(space, scope, "tape")))
    space.view("numbered", _FILLS_IN_EVENTS)
    space.make("events", _EVENTS)
    known = with_latest(space, f"({with_determinations(space, f'({_IN_SEQUENCE})')})", "supplied", "quotes")
    space.make("measured", _MEASURED.format(known=known))


def _record(space: Workspace, table: str, judged: Iterable[walk.Judged]) -> None:
    def row(each: walk.Judged) -> tuple[Any, ...]:
        found = each.reference
        reference = (found.price, found.source, found.at) if found else (None, None, None)
        return each.event, *reference, each.leg_references, each.mistrade_range, each.undisputed

    space.put(table, _VERDICT_COLUMNS, map(row, judged))


def _verdicts(exact: str) -> str:
    """The rulebook's verdict where it gave one, and the bulk one elsewhere."""
    names = [name for name in _VERDICT_COLUMNS if name != "event"]
    chosen = ", ".join(f"CASE WHEN x.event IS NULL THEN m.{name} ELSE x.{name} END AS {name}" for name in names)
    return _VERDICTS.format(chosen=chosen, exact=exact)
