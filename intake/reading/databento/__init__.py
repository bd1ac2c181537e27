"""Databento's trades, books and quotes: as DBN, and as CSV, JSON, Parquet or Excel in any of its exports.

`dbn` decodes the binary form, `fields` reads prices and times however they are written, `ticks` gives trades and
quotes, and `book` the order log.
"""

from collections.abc import Callable, Iterable

from common import spelling
from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.options import Options
from intake.reading.databento import book, ticks
from intake.reading.databento.book import SNAPSHOT_FLAG
from intake.reading.databento.dbn import decoded, is_binary
from intake.reading.databento.fields import UNDEFINED_PRICE, Fields, Record, Records
from intake.reading.native import Deletion, Reading, Row, choices_in
from intake.reading.table import Table

__all__ = ["SNAPSHOT_FLAG", "UNDEFINED_PRICE", "Records", "convert", "decoded", "is_binary", "recognises"]

_SCHEMAS = "Ask Databento for trades, tbbo, bbo-1s, bbo-1m, mbp-1, mbp-10 or mbo."


def recognises(table: Table) -> bool:
    keys = set(map(spelling.key, table.header))
    return "tsevent" in keys and bool(keys & {"rtype", "publisherid"} or {"tsrecv", "action"} <= keys)


def convert(space: Workspace, table: Table, kind: str, options: Options | None = None) -> Table:
    keys = set(map(spelling.key, table.header))
    if "tsevent" not in keys:
        raise Refusal("This is not a Databento file: it lacks ts_event. Leave out --format.", "format")
    kind = _kind(kind, keys)
    # It is read more than once, so not straight from a file that may turn out to be ragged.
    source = table.fallback() if table.fallback else table
    reading = Reading(options)
    fields = Fields(space, source, reading)
    convert_record: Callable[[int, Record], Iterable[Row | Deletion]]
    if kind == "orders":
        header, convert_record = book.COLUMNS, book.Book(fields, reading).rows
    elif kind == "quotes":
        header, convert_record = ticks.QUOTE_COLUMNS, ticks.Quotes(fields).rows
    else:
        header, convert_record = ticks.TRADE_COLUMNS, ticks.Trades(fields, reading).rows
    choices = choices_in(source, reading.options)
    records = fields.of_market_data(reading.chosen(space, source, choices))
    return reading.table(space, kind, header, reading.each(records, convert_record), choices)


def _kind(asked: str, keys: set[str]) -> str:
    has_events = {"action", "price", "size"} <= keys
    is_plain_tape = {"price", "size", "side"} <= keys and not keys & {"bidpx00", "orderid"}
    holds = {
        "orders": has_events and "orderid" in keys,
        "quotes": "bidpx00" in keys,
        "trades": has_events or is_plain_tape,
    }
    available = [name for name, is_held in holds.items() if is_held]
    if not available:
        raise Refusal(f"This Databento file has no single trades, quotes or orders. {_SCHEMAS}")
    if asked == "trades" and available == ["quotes"]:
        raise Refusal(
            "This Databento file repeats each interval's last trade, and lacks the others. Load it as quotes, and "
            "ask Databento for the trades schema."
        )
    if asked and asked not in available:
        raise Refusal(f"This Databento file holds {' and '.join(available)}, not {asked}. Load it as {available[0]}.")
    return asked or available[0]
