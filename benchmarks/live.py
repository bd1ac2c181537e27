"""Trades posted live, with people on the pages: the time from an out-of-range trade to its alert."""

import argparse
import random
import re
import threading
import time
from datetime import UTC, datetime
from typing import Any

from benchmarks import bench, market

IDLE_REFRESH_SECONDS = 10
PULSE_SECONDS = 1 / 3


def _trade(number: int, at: float) -> dict[str, Any]:
    instrument = number * 7919 % market.INSTRUMENTS
    is_outlier = number > market.INSTRUMENTS and number % 201 == 0
    return {
        "trade_id": f"L{number}",
        "time": datetime.fromtimestamp(at, UTC).isoformat(),
        "instrument": f"I{instrument}",
        "price": 5000 + instrument + number % 3 - 200 * is_outlier,
        "quantity": 1 + number % 20,
        "buyer": f"P{number % 100}",
        "seller": f"P{100 + number % 97}",
        "is_outlier": is_outlier,
    }


def feed(site: bench.Site, token: str, rate: int, seconds: int) -> list[float]:
    """Each batch holds all that has traded since the last. An alert is stored before its batch is answered."""
    started, sent, delays = time.time(), 0, []
    while sent < rate * seconds:
        time.sleep(0.01)
        due = min(int((time.time() - started) * rate), rate * seconds, sent + 50_000)
        if rows := [_trade(number, started + number / rate) for number in range(sent, due)]:
            site.request(
                "/api/v1/feed/",
                {"Authorization": f"Bearer {token}"},
                {"kind": "trades", "rows": rows, "batch_id": f"{started}-{sent}"},
            )
            delays += [
                time.time() - started - (sent + place) / rate for place, row in enumerate(rows) if row["is_outlier"]
            ]
        sent = due
    return delays


def watch(site: bench.Site, cookie: str, until: float, times: list[float]) -> None:
    """As the home page's script does: the pulse, and the page when that has news, at most once a second."""
    headers = {"Cookie": cookie, "HX-Request": "true", "X-Unattended": "true"}
    known, ticket, refreshed = "", "", 0.0
    time.sleep(random.random())
    while (started := time.time()) < until:
        pause, answer = PULSE_SECONDS, site.request("/pulse/", {**headers, "X-Pulse-Ticket": ticket}).decode()
        [(news, ticket)] = re.findall(r'data-news="(.*?)" data-ticket="(.*?)"', answer) or [(known, ticket)]
        if news != known or started > refreshed + IDLE_REFRESH_SECONDS:
            site.request("/", headers)
            times.append(time.time() - started)
            pause, known, refreshed = 1 if news != known else pause, news, started
        time.sleep(max(started + pause - time.time(), 0))


def measure(rate: int, people: int, seconds: int) -> None:
    with bench.site() as site:
        token = site.call("feed_token")
        cookies = site.call("cookies", people)
        with site.up():
            times: list[float] = []
            until = time.time() + seconds
            watchers = [threading.Thread(target=watch, args=(site, cookie, until, times)) for cookie in cookies]
            for watcher in watchers:
                watcher.start()
            delays = feed(site, token, rate, seconds)
            for watcher in watchers:
                watcher.join()
        with site.sql() as database:
            [(alerts,)] = database.execute("SELECT count(*) FROM surveillance_alert WHERE code = 'mistrade'").fetchall()
    polls = f"; pages answered in {bench.percentile(times, 0.95):.2f} s at p95" if times else ""
    print(
        f"{rate:,} a second, {people} people: trade to alert {bench.percentile(delays, 0.5):.2f} s at p50, "
        f"{bench.percentile(delays, 0.95):.2f} s at p95 ({alerts} alerts for {len(delays)} outliers){polls}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=2000)
    parser.add_argument("--people", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=60)
    asked = parser.parse_args()
    for watching in (0, asked.people):
        measure(asked.rate, watching, asked.seconds)
