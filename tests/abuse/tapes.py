"""Made-up trades for the patterns that are found in them."""

import csv
import io
import random
from datetime import timedelta

from tests import helpers

FIRMS = [f"F{number:02}" for number in range(12)]
OPENS, CLOSES = helpers.at("09:00"), helpers.at("17:30")
COLUMNS = [
    *("trade_id", "time", "instrument", "price", "quantity", "buyer", "seller", "buy_client", "sell_client"),
    *("buy_account", "sell_account", "buy_order", "sell_order", "phase", "origin", "aggressor"),
]


def market(*instruments, code="FUT"):
    helpers.future(code, instruments=instruments, firms=FIRMS, percent=50, tick="0.01", opens="09:00", closes="17:30")


def trade(at, price, quantity, buyer="", seller="", **more):
    return {"time": at, "price": f"{price:.2f}", "quantity": quantity, "buyer": buyer, "seller": seller, **more}


def after(seconds, start=OPENS):
    return start + timedelta(seconds=seconds)


def ordinary(count=300, *, seed=0, firms=FIRMS[:8], since=OPENS, until=CLOSES, price=100, drift=0):
    """Evenly spread, of 1 to 10 contracts, within two ticks of a price that drifts so far in all."""
    rng = random.Random(seed)
    return [
        trade(
            since + (until - since) * (number + rng.random()) / count,
            price + drift * number / count + rng.randint(-2, 2) / 100,
            rng.randint(1, 10),
            *(rng.sample(firms, 2) if firms else ()),
        )
        for number in range(count)
    ]


def ring(firms, sizes, *, start=3600, pause=20, backwards=False):
    links = [(firms[(number + 1) % len(firms)], firm) for number, firm in enumerate(firms)]
    return [
        trade(after(start + 900 * lap + pause * leg), 100, size + leg % 2, *link)
        for lap, size in enumerate(sizes)
        for leg, link in enumerate(links[::-1] if backwards else links)
    ]


def rush(count, seconds, rise, *, start=7200, firms=FIRMS[:8], price=100):
    rng = random.Random(1)
    return [
        trade(
            after(start + seconds * number / count),
            price + rise * (number + 1) / count,
            rng.randint(5, 20),
            *(rng.sample(firms, 2) if firms else ()),
        )
        for number in range(count)
    ]


def rows(**by_instrument):
    """In time order, with ids."""
    named = [
        {"trade_id": f"{name}-{number}", "instrument": name, **row}
        for name, own in by_instrument.items()
        for number, row in enumerate(sorted(own, key=lambda row: row["time"]))
    ]
    return sorted(named, key=lambda row: row["time"])


def load(rows, **options):
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    writer.writerows(rows)
    return helpers.load("trades", text.getvalue().encode(), **options)
