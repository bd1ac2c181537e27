"""Every kind of file, by name, in the order in which a folder is loaded."""

import re
from collections.abc import Sequence

from common.errors import Refusal
from common.spelling import key
from intake.kinds import checks, master, orders, otr, parameters, series, trades
from intake.kinds.base import Kind
from intake.options import Options
from intake.reading.matching import match, names_of

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        master.Participants(),
        master.Products(),
        master.Instruments(),
        master.Legs(),
        parameters.Ranges(),
        parameters.Percentiles(),
        parameters.FAST_MARKETS,
        parameters.FX_RATES,
        parameters.SETTLEMENTS,
        *otr.KINDS,
        checks.PARAMETERS,
        checks.AUTHORISATIONS,
        series.REFERENCES,
        series.VOLATILITIES,
        series.QUOTES,
        trades.Trades(),
        orders.Orders(),
        *checks.RECORDS,
    )
}
# What a feed may send: the market's own records, and none of the Board's parameters.
FEED_KINDS = [
    *("trades", "quotes", "references", "volatilities", "orders", "settlements", "fx-rates", "quote-performance"),
    *(kind.name for kind in checks.RECORDS),
]
KNOWN_HEADERS = {name for kind in KINDS.values() for column in kind.columns for name in names_of(column)}


def named(name: str) -> Kind:
    found = next((kind for kind in KINDS.values() if key(kind.name) == key(name)), None)
    if found is None:
        raise Refusal(f"“{name}” is not a kind of file. The kinds are: {', '.join(KINDS)}.", "kind")
    return found


def by_file_name(name: str) -> Kind | None:
    """`trades.csv`, `Trades 2019-04-10.csv.gz` and `fast_markets.xlsx` all say what they are."""
    words = re.split(r"[\W_]+", name.split(".")[0].lower())
    starts = ["".join(words[:count]) for count in range(len(words), 0, -1)]
    return next((kind for start in starts for kind in KINDS.values() if key(kind.name) == start), None)


def fitting(header: Sequence[str], options: Options) -> list[Kind]:
    """The kinds whose required columns are all there, and that use most of the file's."""
    matchings = {name: match(kind.columns, header, options) for name, kind in KINDS.items()}
    used = {name: len(found.positions) for name, found in matchings.items() if not found.problems}
    return [KINDS[name] for name, count in used.items() if count == max(used.values())]
