"""A report's pictures: the first instance of an alert, drawn from the report's own orders and trades alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from common.documents import plots
from common.documents.pdf import Document
from rulebook import stor
from rulebook.orders import Action
from rulebook.periods import Period
from rulebook.terms import Side

MOST_PICTURES = 3
HEIGHT = 60
# The dashes differ too, since a report is often printed in grey.
_ORDERS: dict[Side, dict[str, Any]] = {
    Side.BUY: {"label": "Buy orders", "colors": plots.ACCENT},
    Side.SELL: {"label": "Sell orders", "colors": plots.ALARM, "linestyles": [(0, (1.5, 0.3))]},
}


@dataclass(frozen=True)
class Bar:
    """An order, for as long as it stood at one price and size."""

    starts_at: datetime
    ends_at: datetime
    side: str
    price: float
    size: int


def add_all(document: Document, report: stor.Stor) -> None:
    dealings = report["dealings"]
    zones = {each["code"]: each["timezone"] for each in dealings["instruments"]}
    # The alerts of a ring share their instances.
    firsts = {
        (alert["instrument"], first["time"], first["until"]): alert["number"]
        for alert in reversed(report["suspicion"]["alerts"])
        for first in alert["instances"][:1]
        if alert["instrument"] and first["time"] != first["until"]
    }
    for (instrument, since, until), number in sorted(firsts.items(), key=lambda pair: pair[1])[:MOST_PICTURES]:
        period = Period.through(datetime.fromisoformat(since), datetime.fromisoformat(until))
        orders = [order for order in dealings["orders"] if order["instrument"] == instrument]
        standing = [bar for order in orders for bar in bars(order, period)]
        trades = [
            (at, float(trade["price"]))
            for trade in dealings["trades"]
            if trade["instrument"] == instrument and (at := datetime.fromisoformat(trade["time"])) in period
        ]
        if standing or len(trades) > 1:
            title = f"The first instance of alert {number}, in {instrument}"
            _add(document, title, ZoneInfo(zones[instrument]), standing, trades)


def bars(order: stor.OrderFacts, period: Period) -> Iterator[Bar]:
    """Cut to the period. An order whose side or price is unknown has none."""
    side, price, size = None, None, 0
    times = [datetime.fromisoformat(event["time"]) for event in order["events"]]
    for event, starts_at, ends_at in zip(order["events"], times, [*times[1:], period.ends_at], strict=True):
        side, quantity = event["side"] or side, event["quantity"]
        if event["action"] in (Action.ADD, Action.MODIFY):
            price, size = event["price"] or price, quantity or 0
        elif event["action"] in (Action.FILL, Action.DELETE):
            size -= size if quantity is None else quantity
        if side and price and size > 0 and ends_at > period.starts_at and starts_at < period.ends_at:
            yield Bar(max(starts_at, period.starts_at), min(ends_at, period.ends_at), side, float(price), size)


def _add(document: Document, title: str, zone: ZoneInfo, standing: list[Bar], trades: list[tuple[Any, float]]) -> None:
    if document.will_page_break(HEIGHT + 12):
        document.add_page()
    document.heading(f"{title}{'. A thicker bar is a larger order.' if standing else ''}", 9)
    largest = max((bar.size for bar in standing), default=1)
    with plots.chart(document, title, x_title=f"Time ({zone})", y_title="Price", zone=zone, height=HEIGHT) as axes:
        drawn: Any = axes
        for side, style in _ORDERS.items():
            if own := [bar for bar in standing if bar.side == side]:
                ends = zip(*((bar.price, bar.starts_at, bar.ends_at) for bar in own), strict=True)
                drawn.hlines(*ends, linewidths=[1 + 7 * bar.size / largest for bar in own], **style)
        if trades:
            drawn.plot(*zip(*trades, strict=True), "D", markersize=3.5, color=plots.INK, label="Trades")
        axes.margins(y=0.15)
