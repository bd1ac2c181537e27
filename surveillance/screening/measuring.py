"""The bulk form of references and ranges. Each event is measured as if its predecessor were undisputed."""

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from surveillance.screening import as_of
from surveillance.screening.columns import REFERENCE, WIDTH
from surveillance.screening.gathering import Prices
from surveillance.screening.slots import Layout

# Yields each event with its `number` in its instrument, its predecessor's price, and the parameters of its time.
_IN_SEQUENCE = """
    SELECT e.* EXCLUDE (trading_date, position, before, before_at),
           coalesce(before, seed.price) AS previous, coalesce(before_at, seed.time) AS previous_at,
           kind, day_starts_at, supplied_age, trade_age, tier_set
    FROM (
        SELECT *, row_number() OVER earlier AS number,
               lag(last_price IGNORE NULLS) OVER earlier AS before, lag(last_at IGNORE NULLS) OVER earlier AS before_at
        FROM {events} WINDOW earlier AS (PARTITION BY instrument_id ORDER BY time, position)
    ) e
    JOIN {slots} s ON s.instrument_id = e.instrument_id AND s.trading_date = e.trading_date
                  AND e.time >= s.starts_at AND e.time < s.ends_at
    LEFT JOIN {seeds} seed ON seed.instrument_id = e.instrument_id
"""
# Yields each event with the first source that has a price, and that price.
_WITH_REFERENCE = f"""
    SELECT *,
        CASE reference_source WHEN '' THEN NULL WHEN 'determination' THEN determined WHEN 'supplied' THEN supplied
            WHEN 'quote' THEN (bid::DECIMAL(20,9) + ask) * 0.5 ELSE previous END::{REFERENCE} AS reference,
        CASE reference_source WHEN '' THEN NULL WHEN 'determination' THEN determined_at
            WHEN 'supplied' THEN supplied_at WHEN 'quote' THEN quoted_at ELSE previous_at END AS reference_at
    FROM (
        SELECT *, CASE
            WHEN determined IS NOT NULL THEN 'determination'
            WHEN supplied_at >= time - supplied_age THEN 'supplied'
            WHEN kind = 'future' AND previous_at >= time - trade_age THEN 'last_trade'
            WHEN quoted_at >= day_starts_at AND bid <= ask THEN 'quote'
            WHEN kind = 'future' AND previous_at >= day_starts_at THEN 'stale_trade'
            ELSE '' END AS reference_source
        FROM {{events}}
    )
"""
# Yields each event with its range, and whether a fill that counts lies outside it.
_WITH_RANGE = f"""
    SELECT e.* EXCLUDE (supplied_age, trade_age, tier_set),
           CASE WHEN t.share IS NOT NULL
                THEN greatest(abs(reference) * t.share, t.least) END::{WIDTH} AS mistrade_range,
           coalesce(greatest(high - reference, reference - low) > mistrade_range, false) AS disputed
    FROM ({{events}}) e
    LEFT JOIN {{tiers}} t ON t.tier_set = e.tier_set AND abs(reference) >= t.price_from AND abs(reference) < t.price_to
"""


def measure(space: Workspace, events: Relation, prices: Prices, layout: Layout) -> Relation:
    """The events with their reference, range and `disputed`, and all that these came from."""
    in_sequence = Relation.of(_IN_SEQUENCE.format(events=events, slots=layout.slots, seeds=prices.seeds))
    determined = as_of.determined(in_sequence, prices.determinations)
    known = as_of.latest(determined, supplied=prices.supplied, quotes=prices.quotes)
    return space.table(_WITH_RANGE.format(events=_WITH_REFERENCE.format(events=known), tiers=layout.tiers))
