"""The order picture at the end of a busy day against its start, and a firm's page at the first look and later."""

import argparse
import json
from statistics import median
from urllib.parse import urlencode

from benchmarks import bench, market

REPEATS = 7
_MINUTES = ("08:00", "15:00", "21:58")


def picture_seconds(site: bench.Site, cookie: str, minute: str) -> float:
    with site.sql() as database:
        [[pk]] = database.execute("SELECT id FROM market_instrument WHERE code = 'I0'")
    since, until = (f"{market.FIRST_DAY}T{minute}:{second}+02:00" for second in ("00", "59"))
    path = f"/api/v1/instruments/{pk}/picture/?{urlencode({'since': since, 'until': until, 'participant': 'P1'})}"
    assert json.loads(site.request(path, {"Cookie": cookie}))["own"]["bars"]
    return median(bench.timed(lambda: site.request(path, {"Cookie": cookie})) for _ in range(REPEATS))


def conduct_seconds(site: bench.Site, cookie: str, firm: str) -> float:
    """Until no day is pending."""
    with site.sql() as database:
        [[pk]] = database.execute("SELECT id FROM accounts_participant WHERE code = %s", [firm])

    def ask() -> None:
        while json.loads(site.request(f"/api/v1/participants/{pk}/conduct/", {"Cookie": cookie}))["days_pending"]:
            pass

    return bench.timed(ask)


def measure(rows: int) -> None:
    with bench.site() as site:
        site.run("load", "orders", market.order_flow(site.folder / "orders.csv", rows, busy_percent=100))
        cookie = site.call("cookie", "supervisor", "supervisor")
        site.settle()
        with site.up():
            start, *later = (picture_seconds(site, cookie, minute) for minute in _MINUTES)
            first, *others = (conduct_seconds(site, cookie, f"P{number}") for number in range(1 + REPEATS))
    print(f"{rows:,} events in one instrument")
    print(
        f"A minute's picture: {start * 1000:.0f} ms at the day's start, {later[-1] * 1000:.0f} ms at its end; "
        f"at most {max(later) / start:.2f} times the start"
    )
    print(
        f"A firm's page: {first:.2f} s at the day's first look, and {median(others) * 1000:.0f} ms for each firm after"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    measure(parser.parse_args().rows)
