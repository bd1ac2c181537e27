"""The first release's `engine`, `inputs`, `moments`, `walk`, `derived` and `store`, which met in tables of fixed names.

Only programs written for that release come here, by way of `common.moved`.
"""

from collections.abc import Iterator
from dataclasses import fields

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace
from surveillance.parameters import Parameters
from surveillance.screening import as_of, composed, gathering, judging, outliers, saving, slots
from surveillance.screening.as_of import moment as moment
from surveillance.screening.as_of import observation as observation
from surveillance.screening.columns import REFERENCE as REFERENCE
from surveillance.screening.columns import RESULTS, TERMS
from surveillance.screening.columns import WIDTH as WIDTH
from surveillance.screening.composed import EVENTS_AT_ONCE as EVENTS_AT_ONCE
from surveillance.screening.outliers import FIRST_REACH as FIRST_REACH
from surveillance.screening.outliers import Judged
from surveillance.screening.scope import Scope

_GATHERED = {
    "stored": TERMS | RESULTS,
    "seeds": gathering.SEEDS,
    "determinations": gathering.DETERMINATIONS,
    "supplied": gathering.SEEDS,
    "quotes": {"instrument_id": "BIGINT", "time": "TIMESTAMP", "bid": PRICE, "ask": PRICE},
    "volatilities": {"instrument_id": "BIGINT", "time": "TIMESTAMP", "volatility": PRICE, "rate": PRICE},
}


def gather(space: Workspace, scope: Scope) -> None:
    """Makes `stored`, `seeds`, `determinations`, `kinds`, and a table for each series."""
    found = {"stored": gathering.stored_trades(space, scope), **vars(gathering.prices(space, scope))}
    for name, columns in _GATHERED.items():
        space.make(name, f"FROM {found[name] or space.from_rows(columns, [])}")
    with_volatility = set(space.column("SELECT instrument_id FROM volatilities"))
    kinds = ((pk, slots.kind_of(scope.instruments[pk], pk in with_volatility)) for pk in scope.windows)
    space.put("kinds", {"instrument_id": "BIGINT", "kind": "VARCHAR"}, kinds)


def lay_out_parameters(space: Workspace, scope: Scope, parameters: Parameters) -> None:
    """Makes `slots` and `tiers` for `fills`."""
    layout = slots.lay_out(space, Relation("fills"), scope, parameters, None)
    space.make("slots", f"SELECT * EXCLUDE (kind) FROM {layout.slots}")
    space.make("tiers", f"FROM {layout.tiers}")


def judge(space: Workspace, scope: Scope, parameters: Parameters, new_trades: str | None = None) -> None:
    """Makes what `gather` does, `fills`, and `screened`."""
    gather(space, scope)
    new = Relation(new_trades) if new_trades else space.from_rows(TERMS, [])
    judgement = judging.judge(space, scope, parameters, new)
    assert judgement
    space.make("screened", f"FROM {judgement.trades}")
    space.view("fills", f"SELECT {', '.join(TERMS)} FROM screened")


def store(space: Workspace, scope: Scope, new_trades: str | None) -> None:
    new = Relation(new_trades) if new_trades else None
    saving.save(space, scope, judging.Judgement.of(space, Relation("stored"), new, Relation("screened")))


def from_outliers(space: Workspace, scope: Scope, parameters: Parameters) -> Iterator[Judged]:
    return outliers.walk(space, Relation("measured"), scope, parameters)


def verdicts(space: Workspace, scope: Scope, parameters: Parameters) -> Iterator[Judged]:
    prices = gathering.Prices(*(Relation(each.name) for each in fields(gathering.Prices)))
    return composed.judge(space, Relation("measured"), prices, Relation("anchors"), scope, parameters)


def with_latest(space: Workspace, points: str, *tables: str) -> str:
    return f"SELECT * FROM {as_of.latest(Relation(points), **{name: Relation(name) for name in tables})} p"


def with_determinations(space: Workspace, points: str) -> str:
    return f"SELECT * FROM {as_of.determined(Relation(points), Relation('determinations'))} p"
