"""One instrument's orders, trades and cross requests, to which schemes are added. Times are in microseconds."""

import csv
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from itertools import count
from operator import itemgetter
from pathlib import Path
from random import Random
from typing import Any

from rulebook.periods import BEGINNING
from rulebook.terms import Side

SECOND = 10**6
COLUMNS = {
    "orders": ["time", "participant", "order_id", "action", "quantity", "reason", "side", "price", "trader", "client"],
    "trades": [
        *("time", "trade_id", "price", "quantity", "buyer", "seller", "buy_order", "sell_order"),
        *("buy_client", "sell_client", "aggressor", "phase"),
    ],
    "cross-requests": ["time", "participant", "quantity"],
}
_NUMBERS = count(1)


@dataclass
class Placed:
    firm: str
    order_id: str
    side: Side
    price: Decimal
    trader: str = ""
    client: str = ""


@dataclass
class Stage:
    instrument: str
    opens: int
    closes: int
    tick: Decimal
    firms: Sequence[str]
    # The best bid and ask from each time on.
    quotes: list[tuple[int, Decimal, Decimal]] = field(default_factory=list)
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: {kind: [] for kind in COLUMNS})

    def quote(self, at: int) -> tuple[Decimal, Decimal]:
        return self.quotes[max(bisect_right(self.quotes, at, key=itemgetter(0)) - 1, 0)][1:]

    def best(self, at: int, side: Side, behind: int = 0) -> Decimal:
        """So many ticks behind the side's best price."""
        return self.quote(at)[side is Side.SELL] - side.sign * behind * self.tick

    def volume(self, since: int, until: int) -> int:
        return sum(row["quantity"] for row in self.rows["trades"] if since <= row["time"] < until)

    def moments(self, rng: Random, count: int) -> list[int]:
        """Each leaves a few minutes before the close."""
        return sorted(rng.randrange(self.opens + SECOND, self.closes - 200 * SECOND) for _ in range(count))

    def other(self, rng: Random, *but: str) -> str:
        return rng.choice([firm for firm in self.firms if firm not in but])

    def add(
        self, at: int, firm: str, side: Side, price: Decimal, size: int, trader: str = "", client: str = ""
    ) -> Placed:
        order = Placed(firm, f"N{next(_NUMBERS)}", side, price, trader or f"{firm}-1", client)
        self.event(at, order, "add", size)
        return order

    def modify(self, at: int, order: Placed, price: Decimal, size: int) -> None:
        order.price = price
        self.event(at, order, "modify", size)

    def delete(self, at: int, order: Placed) -> None:
        self.event(at, order, "delete", None)

    def event(self, at: int, order: Placed, action: str, size: int | None, **more: Any) -> None:
        whose = {"participant": order.firm, "order_id": order.order_id, "trader": order.trader, "client": order.client}
        terms = {"action": action, "quantity": size, "side": order.side, "price": order.price}
        self.rows["orders"].append({"time": at, **whose, **terms, **more})

    def match(self, at: int, resting: Placed, taker: Placed, size: int, **more: Any) -> None:
        """Both fills and the trade, at the resting order's price."""
        trade = {"time": at, "trade_id": f"T{next(_NUMBERS)}", "price": resting.price, "quantity": size}
        for order in (resting, taker):
            self.event(at, order, "fill", size, price=resting.price)
            trade |= {f"{order.side}er": order.firm, f"{order.side}_order": order.order_id}
            trade[f"{order.side}_client"] = order.client
        self.rows["trades"].append(trade | {"aggressor": taker.side} | more)

    def trade(
        self, at: int, buyer: str, seller: str, price: Decimal, size: int, aggressor: Side = Side.BUY, **whose: str
    ) -> None:
        """With two orders of its own. `whose` may have `buy_client`, `sell_trader` and the like."""
        resting, taker = (
            self.add(
                *(at - early, buyer if side is Side.BUY else seller, side, price, size),
                *(whose.get(f"{side}_trader", ""), whose.get(f"{side}_client", "")),
            )
            for side, early in ((Side(aggressor).opposite, 1000), (Side(aggressor), 0))
        )
        self.match(at, resting, taker, size)

    def request(self, at: int, firm: str, size: int) -> None:
        self.rows["cross-requests"].append({"time": at, "participant": firm, "quantity": size})


def write(stages: Iterable[Stage], kind: str, folder: Path) -> Path:
    """The file of one kind, with each instrument's rows in order of time."""
    path = folder / f"{kind}.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["instrument", *COLUMNS[kind]])
        writer.writeheader()
        for stage in stages:
            for row in sorted(stage.rows[kind], key=itemgetter("time")):
                time = (BEGINNING + timedelta(microseconds=row["time"])).isoformat(timespec="microseconds")
                writer.writerow(row | {"instrument": stage.instrument, "time": time})
    return path
