"""Databento's trades, MBP-1 and MBO schemas, as CSV or JSON, with or without pretty prices and times."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from common import spelling
from common.errors import Refusal
from common.workspace import Workspace
from intake.problems import bad_line
from intake.reading.table import Table, from_records

SNAPSHOT_FLAG = 32
UNDEFINED_PRICE = str(2**63 - 1)
_SIDES = {"B": "buy", "A": "sell"}

Records = Iterator[tuple[int, dict[str, Any]]]


def recognises(table: Table) -> bool:
    return {"tsevent", "rtype", "action"} <= set(map(spelling.key, table.header))


def convert(space: Workspace, table: Table, kind: str) -> Table:
    if not recognises(table):
        raise Refusal("This is not a Databento file: it lacks ts_event, rtype or action.", "format")
    keys = set(map(spelling.key, table.header))
    available = ["orders"] if "orderid" in keys else ["quotes"] if "bidpx00" in keys else []
    available.append("trades")
    kind = kind or available[0]
    if kind not in available:
        raise Refusal(f"This Databento file holds {' and '.join(available)}, not {kind}.")
    header, records = {
        "trades": (["time", "instrument", "price", "quantity"], _trades),
        "quotes": (["time", "instrument", "bid", "ask"], _quotes),
        "orders": (["time", "instrument", "order_id", "action", "quantity", "reason", "side", "price"], _orders),
    }[kind]
    return from_records(space, header, records(table.records(space)), kind=kind)


def _common(record: dict[str, str], time: str = "tsevent") -> dict[str, Any]:
    return {
        "time": record.get(time),
        "instrument": record.get("symbol") or record.get("instrumentid"),
        "price": _price(record, "price"),
        "quantity": record.get("size"),
    }


def _price(record: dict[str, str], name: str) -> str:
    """A raw price is a whole number of billionths. A short one among pretty times has only lost its zeros."""
    text = record.get(name, "")
    if text == UNDEFINED_PRICE:
        return ""
    is_raw = text.removeprefix("-").isdecimal() and (record["tsevent"].isdecimal() or len(text.lstrip("-")) > 6)
    return f"{Decimal(text).scaleb(-9):f}" if is_raw else text


def _trades(records: Records) -> Records:
    # A fill (F) is the resting side of the trade (T) before it, not a second trade.
    return ((line, _common(record)) for line, record in records if record["action"] == "T")


def _quotes(records: Records) -> Records:
    for line, record in records:
        yield line, {**_common(record), "bid": _price(record, "bidpx00"), "ask": _price(record, "askpx00")}


def _orders(records: Records) -> Records:
    resting: dict[str, dict[str, int]] = {}
    filled_at: dict[tuple[str, str], str] = {}
    for line, record in records:
        action, order = record["action"], record["orderid"]
        if not (record.get("flags") or "0").isdecimal() or not (record.get("size") or "0").isdecimal():
            raise bad_line(line, "has a size or flags that are not a whole number")
        snapshot = bool(int(record.get("flags") or 0) & SNAPSHOT_FLAG)
        # A snapshot's ts_event is when the order was first entered, possibly days before.
        event = _common(record, "tsrecv" if snapshot and record.get("tsrecv") else "tsevent")
        event |= {"order_id": order, "side": _SIDES.get(record.get("side", ""))}
        book, size = resting.setdefault(event["instrument"], {}), int(record.get("size") or 0)
        if action == "R":
            for cleared in book:
                yield (line, {**event, "order_id": cleared, "action": "delete", "quantity": None, "reason": "exchange"})
            book.clear()
        elif action == "F":
            filled_at[event["instrument"], order] = record["tsevent"]
            yield line, {**event, "action": "fill"}
        elif action in ("A", "M", "C"):
            # After a fill the feed restates the order as it shrinks. The participant sent nothing.
            shrinking = filled_at.pop((event["instrument"], order), None) == record["tsevent"] and action != "A"
            book[order] = size if action != "C" else 0 if shrinking else book.get(order, 0) - size
            if book[order] <= 0:
                del book[order]
            yield (
                line,
                {
                    **event,
                    "action": {"A": "add", "M": "modify", "C": "delete"}[action],
                    "quantity": None if shrinking and action == "C" else size,
                    "reason": "exchange" if snapshot or shrinking else None,
                },
            )
        elif action not in ("T", "N"):
            raise bad_line(line, "is not one of Databento's actions", "action", action)
