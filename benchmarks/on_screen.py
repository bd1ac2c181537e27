"""An out-of-range trade, posted or dropped as a file, until Chromium shows it to the supervisor and the firm."""

import argparse
import csv
import random
import shutil
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks import bench

Rows = list[dict[str, Any]]
# A firm's home lists only its most urgent orders.
TRADES_A_FIRM = 10
_FIRST_INSTRUMENT = 1000


def _trades(number: int, seller: str) -> Rows:
    """The firm sells too cheaply, a second after a normal trade. Each loss is the largest yet, so it ranks first."""
    now = datetime.now(UTC)
    terms = {"instrument": f"I{number}", "quantity": number, "buyer": "P0", "seller": seller}
    return [
        {"trade_id": f"N{number}", "time": (now - timedelta(seconds=1)).isoformat(), "price": 5000, **terms},
        {"trade_id": f"X{number}", "time": now.isoformat(), "price": 4000, **terms},
    ]


def _home_page(browser: Browser, site: bench.Site, *person: str) -> Page:
    address = f"http://127.0.0.1:{site.port}/"
    name, _, value = site.call("cookie", *person).partition("=")
    page = browser.new_page()
    page.context.add_cookies([{"name": name, "value": value, "url": address}])
    page.goto(address)
    return page


def _until_shown(pages: list[Page], send: Callable[[Rows], object], number: int, seller: str) -> float:
    # So that the trades fall anywhere between two looks for news, and between two sweeps.
    time.sleep(1 + random.random())
    started = time.perf_counter()
    send(_trades(number, seller))
    for page in pages:
        page.wait_for_function(f"() => document.getElementById('home').textContent.includes('I{number}')", polling=10)
    return time.perf_counter() - started


def measure(count: int) -> None:
    with bench.site() as site, site.up(), sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        staff = _home_page(browser, site, "staff", "supervisor")
        token = site.call("feed_token")

        def post(rows: Rows) -> None:
            site.request("/api/v1/feed/", {"Authorization": f"Bearer {token}"}, {"kind": "trades", "rows": rows})

        def drop(rows: Rows) -> None:
            with (site.folder / "home" / "inbox" / "trades.csv").open("w") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                writer.writerows(rows)

        def delays_of(send: Callable[[Rows], object], numbers: range) -> Iterator[float]:
            for start in numbers[::TRADES_A_FIRM]:
                seller = f"P{1 + (start - _FIRST_INSTRUMENT) // TRADES_A_FIRM}"
                with _home_page(browser, site, f"trader-{seller}", "trader", seller) as own:
                    for number in range(start, min(start + TRADES_A_FIRM, numbers.stop)):
                        yield _until_shown([staff, own], send, number, seller)

        for first, door, send in (
            (_FIRST_INSTRUMENT, "Posted", post),
            (_FIRST_INSTRUMENT + 500, "Watched folder", drop),
        ):
            delays = list(delays_of(send, range(first, first + count)))
            print(
                f"{door}: {count} trades on both pages in {bench.percentile(delays, 0.5):.2f} s at p50, "
                f"{max(delays):.2f} s at worst"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=40)
    measure(parser.parse_args().trades)
