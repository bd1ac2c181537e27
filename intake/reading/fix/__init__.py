"""FIX logs: T7's, CME's drop copy, and plain FIX from 4.0 on.

`log` cuts the text into messages, `message` reads their fields, `codes` says what the values mean, and `names` whose
and which contract a message is about. `fills` makes reports of trades, `orders` and `mass` an order log, and
`cross_requests` those.
"""

from collections.abc import Iterator

from common import spelling
from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.options import Options
from intake.reading.fix import codes
from intake.reading.fix.cross_requests import REQUEST_COLUMNS, CrossRequests
from intake.reading.fix.fills import TRADE_COLUMNS, Fills
from intake.reading.fix.log import SOH, messages, recognises
from intake.reading.fix.message import Message, Tag
from intake.reading.fix.names import Names
from intake.reading.fix.orders import ORDER_COLUMNS, Orders
from intake.reading.native import Choices, Reading
from intake.reading.table import Table
from intake.reading.text import Text

__all__ = ["SOH", "convert", "recognises"]

_REPORTS = codes.REPORTS | codes.MASS_REPORTS


def convert(space: Workspace, text: Text, kind: str, options: Options | None = None) -> Table:
    if kind not in ("", "trades", "orders", "cross-requests"):
        raise Refusal(f"A FIX log holds trades, orders and cross-requests, not {kind}. Load it as one of those.")
    reading = Reading(options)
    names = Names(reading)
    reader: Orders | Fills | CrossRequests
    if kind == "cross-requests":
        header, reader, types = REQUEST_COLUMNS, CrossRequests(names), codes.CROSS_REQUESTS
    elif kind == "orders":
        header, reader, types = ORDER_COLUMNS, Orders(reading, names), _REPORTS
    else:
        header, reader, types = TRADE_COLUMNS, Fills(reading, names), _REPORTS
    choices = Choices(reading.options, lambda name: None if name.lower() in header else _tag(name))
    rows = reading.each(_chosen(messages(text, reading), reading, choices, types), reader.rows)
    table = reading.table(space, kind or "trades", header, rows, choices, instrument_terms=names.new_terms)
    names.require_one_product()
    table.has_resends = isinstance(reader, Orders) and reader.has_resends
    return table


def _tag(name: str) -> int | None:
    known = {spelling.key(tag.name): tag.value for tag in Tag}
    return int(name) if name.isascii() and name.isdigit() else known.get(spelling.key(name))


def _chosen(
    log: Iterator[Message], reading: Reading, choices: Choices[int], types: set[str]
) -> Iterator[tuple[int, Message]]:
    """The messages of these types that the sender wants.

    A mass cancellation that lacks a chosen field may still concern them.
    """
    for message in log:
        given = message.values
        if choices.translations:
            pairs = [(tag, choices.translated(tag, value)) for tag, value in message.pairs]
            message = Message(message.line, pairs, message.is_wrapped)
        if message.type not in types:
            if message.type not in _REPORTS and message.type not in codes.CHANGING_NOTHING:
                reading.count(message.line, f"Warning: messages of type {message.type[:10]}, which is not read")
            continue
        may_concern = message.type in codes.MASS_REPORTS and not choices.where.keys() <= given.keys()
        reason = "" if may_concern else choices.ruling_out(given)
        if reason:
            reading.unselected[reason] += 1
        else:
            yield message.line, message
