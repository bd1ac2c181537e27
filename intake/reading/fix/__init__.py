"""FIX logs: T7's, CME's drop copy, and plain FIX from 4.0 on.

`log` cuts the text into messages, `message` reads their fields, `codes` says what the values mean, and `names` whose
and which contract a message is about. `fills` makes reports of trades, and `orders` and `mass` an order log.
"""

from collections.abc import Iterator

from common import spelling
from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.options import Options
from intake.reading.fix import codes
from intake.reading.fix.fills import TRADE_COLUMNS, Fills
from intake.reading.fix.log import SOH, messages, recognises
from intake.reading.fix.message import Message, Tag
from intake.reading.fix.names import Names
from intake.reading.fix.orders import ORDER_COLUMNS, Orders
from intake.reading.native import Choices, Reading
from intake.reading.table import Table
from intake.reading.text import Text

__all__ = ["SOH", "convert", "recognises"]


def convert(space: Workspace, text: Text, kind: str, options: Options | None = None) -> Table:
    if kind not in ("", "trades", "orders"):
        raise Refusal(f"A FIX log holds trades and orders, not {kind}. Load it as one of those.")
    reading = Reading(options)
    names = Names(reading)
    header = ORDER_COLUMNS if kind == "orders" else TRADE_COLUMNS
    reader = Orders(reading, names) if kind == "orders" else Fills(reading, names)
    choices = Choices(reading.options, lambda name: None if name.lower() in header else _tag(name))
    rows = reading.each(_chosen(messages(text, reading), reading, choices), reader.rows)
    table = reading.table(space, kind or "trades", header, rows, choices, instrument_terms=names.new_terms)
    names.require_one_product()
    table.has_resends = isinstance(reader, Orders) and reader.has_resends
    return table


def _tag(name: str) -> int | None:
    known = {spelling.key(tag.name): tag.value for tag in Tag}
    return int(name) if name.isascii() and name.isdigit() else known.get(spelling.key(name))


def _chosen(log: Iterator[Message], reading: Reading, choices: Choices[int]) -> Iterator[tuple[int, Message]]:
    """The reports that the sender wants. A mass cancellation that lacks a chosen field may still concern them."""
    for message in log:
        given = message.values
        if choices.translations:
            pairs = [(tag, choices.translated(tag, value)) for tag, value in message.pairs]
            message = Message(message.line, pairs, message.is_wrapped)
        if message.type in codes.REPORTS:
            reason = choices.ruling_out(given)
        elif message.type in codes.MASS_REPORTS:
            reason = choices.ruling_out(given) if choices.where.keys() <= given.keys() else ""
        else:
            if message.type not in codes.CHANGING_NOTHING:
                reading.count(message.line, f"Warning: messages of type {message.type[:10]}, which is not read")
            continue
        if reason:
            reading.unselected[reason] += 1
        else:
            yield message.line, message
