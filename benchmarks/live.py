"""A running market with people on the pages: the time until they see it, in the last minute against the first.

A trade counts from its own time until a supervisor's home page counts it as out of range, once for each supervisor.
An order event counts until the ratios hold it. Do not run this across midnight in Berlin: the page counts by the day.
"""

import argparse
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from benchmarks import bench, live_budget, live_flow
from benchmarks.live_people import Reader, Sightings, watch_ratio
from common.errors import Busy

MOST_ROWS = 50_000
# What has not shown this long after the market's end counts as never shown.
PATIENCE_SECONDS = 60
TARGET_SECONDS = 2


@dataclass
class Gateway:
    """Each batch holds all that has happened since the last was answered."""

    kind: str
    rate: int
    row: Callable[[int, float], dict[str, Any]]
    is_timed: Callable[[int], bool]
    sent: int = 0
    batches: int = 0
    told_to_wait: int = 0

    def send(self, site: bench.Site, token: str, began: float, seconds: int) -> None:
        while self.sent < self.rate * seconds and time.time() < began + seconds + PATIENCE_SECONDS:
            time.sleep(0.01)
            due = min(int((time.time() - began) * self.rate), self.rate * seconds, self.sent + MOST_ROWS)
            if rows := [self.row(number, began + number / self.rate) for number in range(self.sent, due)]:
                self._post(site, token, {"kind": self.kind, "rows": rows, "batch_id": f"{self.kind}-{self.sent}"})
                self.sent, self.batches = due, self.batches + 1

    def timed(self, seconds: int) -> list[float]:
        """When each row that is timed happens, in seconds from the start."""
        return [number / self.rate for number in range(self.rate * seconds) if self.is_timed(number)]

    def _post(self, site: bench.Site, token: str, batch: dict[str, Any]) -> None:
        while True:
            try:
                site.request("/api/v1/feed/", {"Authorization": f"Bearer {token}"}, batch)
                return
            except Busy as busy:
                self.told_to_wait += 1
                time.sleep(busy.retry_after)


def measure(rate: int, people: int, seconds: int, order_rate: int = 10_000, window: int = 60) -> None:
    trades = Gateway("trades", rate, live_flow.trade, live_flow.is_outlier)
    orders = Gateway("orders", order_rate, live_flow.order_event, live_flow.is_marker)
    outliers, markers = trades.timed(seconds), orders.timed(seconds)
    stop, ratio = threading.Event(), Sightings()
    with bench.site() as site:
        token, cookies = site.call("feed_token"), site.call("cookies", max(people, 1))
        readers = [Reader(site, cookie, stop) for cookie in cookies]
        with site.up(), ThreadPoolExecutor(2 * len(readers) + 3) as pool:
            try:
                watching = [pool.submit(work) for reader in readers for work in (reader.listen, reader.read)]
                watching += [pool.submit(watch_ratio, site, cookies[0], stop, ratio)] if markers else []
                time.sleep(3)
                began, used = time.time(), live_budget.used(site)
                for sending in [pool.submit(each.send, site, token, began, seconds) for each in (trades, orders)]:
                    sending.result()
                budget = live_budget.shares(used, live_budget.used(site), time.time() - began)
                desks = [reader.out_of_range for reader in readers if reader.is_staff]
                while time.time() < began + seconds + PATIENCE_SECONDS and (
                    ratio.latest < len(markers) or any(desk.latest < len(outliers) for desk in desks)
                ):
                    time.sleep(0.1)
            finally:
                stop.set()
            for each in watching:
                each.result()

    print(f"{rate:,} trades and {order_rate:,} order events a second for {seconds} s, {len(readers)} on the pages")
    window = min(window, seconds // 2)
    _report("Trade to the screen", trades, outliers, desks, began, seconds, window)
    _report("Order event to the ratios", orders, markers, [ratio], began, seconds, window)
    print(f"Cores in use: {sum(budget.values()):.2f}. " + ", ".join(f"{name} {n:.2f}" for name, n in budget.items()))


def _report(
    what: str, gateway: Gateway, timed: list[float], seen: Sequence[Sightings], began: float, seconds: int, window: int
) -> None:
    delays = [(at, each.first_reached(count) - began - at) for count, at in enumerate(timed, 1) for each in seen]
    first = [delay for at, delay in delays if at < window]
    last = [delay for at, delay in delays if at >= seconds - window]
    if not (first and last):
        print(f"{what}: too few rows to time")
        return
    early, late = (bench.percentile(each, 0.95) for each in (first, last))
    print(
        f"{what} at p95: {early:.2f} s in the first {window} s, {late:.2f} s in the last ({late / early:.2f} ×); "
        f"target {TARGET_SECONDS} s {'met' if max(early, late) <= TARGET_SECONDS else 'missed'}\n"
        f"  p50 {bench.percentile([delay for _, delay in delays], 0.5):.2f} s; "
        f"{min(each.latest for each in seen):,} shown of {len(timed):,} timed; "
        f"{gateway.sent:,} rows in {gateway.batches:,} batches, {gateway.told_to_wait} answers of 503"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=2000, help="trades a second")
    parser.add_argument("--order-rate", type=int, default=10_000, help="order events a second")
    parser.add_argument("--people", type=int, default=50, help="one in five is a supervisor")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--window", type=int, default=60, help="the seconds at each end that are compared")
    asked = parser.parse_args()
    measure(asked.rate, asked.people, asked.seconds, asked.order_rate, asked.window)
