"""Real orders from Databento's market by order, dealt out at random to made-up firms, traders and clients."""

import csv
import gzip
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from random import Random

from benchmarks.stage import SECOND, Placed, Stage
from rulebook.periods import BEGINNING
from rulebook.terms import Side

FIRMS = [f"F{number:02}" for number in range(40)]
TICK = Decimal("0.25")
_TRADERS, _CLIENTS, _OWN_SHARE = 4, 12, 0.4
_SIDES = {"B": Side.BUY, "A": Side.SELL}
_SNAPSHOT = 32

Record = tuple[int, str, Side | None, Decimal, int, str, bool]


def deal(path: Path, instrument: str, rng: Random) -> Stage:
    """The feed shows no order that trades at once, so each aggressor gets one."""
    records = _records(path)
    opens = next(at for at, action, *_ in records if action == "T")
    stage = Stage(instrument, opens, records[-1][0] // SECOND * SECOND + SECOND, TICK, FIRMS, _quotes(path, opens))
    owners: dict[str, tuple[str, str, str]] = {}
    filled_at: dict[str, int] = {}
    taker, taker_id = None, ""
    for number, (at, action, side, price, size, order_id, is_snapshot) in enumerate(records):
        if order_id not in owners:
            firm, is_own = rng.choice(FIRMS), rng.random() < _OWN_SHARE
            owners[order_id] = (
                firm,
                f"{firm}-{rng.randrange(_TRADERS)}",
                "" if is_own else f"C{rng.randrange(_CLIENTS)}",
            )
        firm, trader, client = owners[order_id]
        order = Placed(firm, order_id, side or Side.BUY, price, trader, client)
        if action == "T":
            order.order_id, taker, taker_id = f"{order_id}.{number}", order if side else None, order_id
            if taker:
                stage.event(at, taker, "add", size)
        elif action == "F":
            filled_at[order_id] = at
            if not taker:
                stage.event(at, order, "fill", size)
            elif order_id != taker_id:
                stage.match(at, order, taker, size)
        elif filled_at.get(order_id) != at:
            reason = "exchange" if is_snapshot else ""
            stage.event(at, order, {"A": "add", "M": "modify", "C": "delete"}[action], size, reason=reason)
        else:
            # After a fill, the feed says what is left.
            stage.event(at, order, *(("modify", size) if action != "C" else ("delete", None)), reason="exchange")
    return stage


@cache
def _records(path: Path) -> list[Record]:
    with gzip.open(path, "rt") as file:
        return [
            (
                (datetime.fromisoformat(row["ts_recv" if is_snapshot else "ts_event"]) - BEGINNING)
                // timedelta.resolution,
                *(row["action"], _SIDES.get(row["side"]), Decimal(row["price"]).quantize(TICK), int(row["size"])),
                *(row["order_id"], is_snapshot),
            )
            for row in csv.DictReader(file)
            for is_snapshot in [bool(int(row["flags"]) & _SNAPSHOT)]
        ]


@cache
def _quotes(path: Path, opens: int) -> list[tuple[int, Decimal, Decimal]]:
    """Once a second."""
    resting: dict[str, tuple[Side, Decimal]] = {}
    levels: dict[Side, Counter[Decimal]] = {side: Counter() for side in Side}
    found = [(opens, Decimal(0), Decimal(0))]
    for at, action, side, price, _, order_id, _ in _records(path):
        if at >= found[-1][0] + SECOND:
            found.append((at, max(levels[Side.BUY]), min(levels[Side.SELL])))
        if action in "MC" and (old := resting.pop(order_id, None)):
            levels[old[0]][old[1]] -= 1
            if not levels[old[0]][old[1]]:
                del levels[old[0]][old[1]]
        if action in "AM" and side:
            resting[order_id] = side, price
            levels[side][price] += 1
    return found[1:]
