"""The bulk form of screening. A property test holds it to the rulebook's functions.

Each event is first measured as if its predecessor were undisputed, which is true everywhere but after an outlier.
The rulebook itself then judges those stretches, and the references that come from other instruments.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from surveillance.parameters import Parameters
from surveillance.screening import composed, events, gathering, improve, measuring, outliers, slots
from surveillance.screening.columns import ORIGIN, RESULTS, TERMS
from surveillance.screening.scope import Scope

_VERDICT = {name: RESULTS[name] for name in RESULTS if name not in ("event_at", "flagged")}
_FOUND = ", ".join([*RESULTS, "number", "position"])
# Yields each event's verdict: the rulebook's where it gave one, and the bulk one elsewhere.
_VERDICTS = f"""
    SELECT event, instrument_id, kind, number, time AS event_at, lone_price, last_id, last_at, last_price,
           {", ".join(f"if(x.event IS NULL, m.{name}, x.{name}) AS {name}" for name in _VERDICT)}
    FROM (
        SELECT *, NULL::JSON AS leg_references, NOT disputed AND last_id IS NOT NULL AS undisputed FROM {{measured}}
    ) m LEFT JOIN {{exact}} x USING (event)
"""
# Yields each future's undisputed prices, one for an instant.
_ANCHORS = """
    SELECT instrument_id, time, arg_max(price, number) AS price FROM (
        SELECT instrument_id, last_at AS time, last_price AS price, number FROM {verdicts}
        WHERE undisputed AND kind = 'future'
        UNION ALL SELECT instrument_id, time, price, 0 FROM {seeds}
    ) GROUP BY ALL
"""
# Yields each fill's result from its event's verdict.
_RESULTS = """
    SELECT id, number, position, event_at, reference, coalesce(reference_source, '') AS reference_source, reference_at,
           leg_references, mistrade_range, abs(price - reference) > mistrade_range AS flagged,
           coalesce(undisputed AND id = last_id, false) AS undisputed
    FROM {fills}
"""
# Yields the new trades beside their results. A join by id would have to sort the wide rows again.
_SIDE_BY_SIDE = f"""
    SELECT n.* REPLACE (if(n.id = r.id, n.id, error('The results do not line up with the trades.')) AS id), {_FOUND}
    FROM {{new_trades}} n POSITIONAL JOIN {{results}} r WHERE n.id IS NOT NULL
"""


@dataclass(frozen=True)
class Judgement:
    """A scope's trades with their `RESULTS`, their event's `number` in its instrument, and their `position` in it."""

    # With the results that they had.
    stored: Relation | None
    # The same with their results of now.
    again: Relation | None
    # With all their columns.
    new: Relation | None

    @classmethod
    def of(cls, space: Workspace, stored: Relation | None, new_trades: Relation | None, found: Relation) -> "Judgement":
        """`found` has the results by `id`."""
        new_ones_first = f"id IN (SELECT id FROM {stored}), id" if stored and new_trades else "id"
        results = space.table(f"SELECT id, {_FOUND} FROM {found} ORDER BY {new_ones_first}")
        again = new = None
        if stored:
            again = Relation.of(f"FROM {stored.select(', '.join(TERMS))} JOIN {results} USING (id)")
        if new_trades:
            new = space.for_rereading(Relation.of(_SIDE_BY_SIDE.format(new_trades=new_trades, results=results)))
        return cls(stored, again, new)

    @property
    def trades(self) -> Relation:
        return Relation.union(self.new.select(", ".join([*TERMS, _FOUND])) if self.new else None, self.again)


def judge(
    space: Workspace, scope: Scope, parameters: Parameters, new_trades: Relation | None = None
) -> Judgement | None:
    """`new_trades` are in the order of their ids. None if there is no trade to judge."""
    stored = gathering.stored_trades(space, scope)
    if not (stored or new_trades):
        return None
    terms = ", ".join(f"{ORIGIN} AS origin" if name == "origin" else name for name in TERMS)
    fills = space.for_rereading(Relation.union(*(rows.select(terms) for rows in (stored, new_trades) if rows)))
    in_book = fills.where("origin <> 'off_book'")
    prices = gathering.prices(space, scope)
    layout = slots.lay_out(space, fills, scope, parameters, prices.volatilities)
    matched = events.of(space, in_book, list(improve.outside_best_prices(space, scope, in_book, prices.quotes)))
    measured = measuring.measure(space, matched.rows, prices, layout)

    exact = _as_rows(space, outliers.walk(space, measured, scope, parameters))
    verdicts = Relation.of(_VERDICTS.format(measured=measured, exact=exact))
    if layout.has_derived:
        anchors = space.table(_ANCHORS.format(verdicts=verdicts, seeds=prices.seeds))
        derived = _as_rows(space, composed.judge(space, measured, prices, anchors, scope, parameters))
        verdicts = Relation.of(_VERDICTS.format(measured=measured, exact=Relation.union(exact, derived)))

    off_book = fills.where("origin = 'off_book'").select("id, '' AS reference_source, false AS undisputed")
    found = Relation.union(*_of_fills(verdicts, matched.members), off_book)
    judgement = Judgement.of(space, stored, new_trades, found)
    space.drop(measured)
    return judgement


def _of_fills(verdicts: Relation, members: Relation | None) -> list[Relation]:
    fills = [verdicts.where("lone_price IS NOT NULL").select("*, event AS id, lone_price AS price, 0 AS position")]
    if members:
        fills.append(Relation.of(f"FROM {members} JOIN {verdicts} USING (event)"))
    return [Relation.of(_RESULTS.format(fills=each)) for each in fills]


def _as_rows(space: Workspace, judged: Iterable[outliers.Judged]) -> Relation:
    def row(each: outliers.Judged) -> tuple[Any, ...]:
        found = each.reference
        reference = (found.price, found.source, found.at) if found else (None, None, None)
        return each.event, *reference, each.leg_references, each.mistrade_range, each.undisputed

    return space.from_rows({"event": "BIGINT", **_VERDICT}, map(row, judged))
