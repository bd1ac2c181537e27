"""The demo's four markets, as the engine and its traders see them. `world` has their products and ranges."""

from datetime import date, time, timedelta
from decimal import Decimal
from typing import NamedTuple

from demo import firms
from demo.exchange.listing import Contract, Frame, Hours, Listing, Product
from demo.traders.crowd import Scene
from demo.traders.economy import Climate
from demo.traders.floor import Scale
from rulebook.terms import InstrumentKind, PutCall

ALL_DAY = Hours(time(0), time(0), off_book_opens=time(0), off_book_closes=time(23))
NOON_TO_NOON = Hours(time(12), time(12), off_book_opens=time(0), off_book_closes=time(23))


class Pace(NamedTuple):
    """Traders' turns an hour: in the made-up past, and while somebody may be watching."""

    past: float
    live: float


PACES = {"SIDX": Pace(36, 800), "SBND": Pace(12, 280), "SOIL": Pace(3, 12), "SGLD": Pace(3, 12)}


def scenes(expiry: date) -> dict[str, Scene]:
    """By the code of each one's future."""
    return {
        "SIDX": _index(expiry),
        "SBND": _future("SBND", "0.01", expiry, Climate(131, 0.002, 10, 0.0015), Scale(8, 1, 53), NOON_TO_NOON),
        "SOIL": _future("SOIL", "0.01", expiry, Climate(100, 0.015, 5, 0.01), Scale(1, 3, 2000), ALL_DAY),
        "SGLD": _future("SGLD", "0.1", expiry, Climate(100, 0.01, 5, 0.005), Scale(1, 1, 200), ALL_DAY),
    }


def _product(code: str, tick: str, scale: Scale, protection: timedelta | None = None) -> Product:
    """The corridors are wider than the mistrade range, or no error would get as far as that."""
    frames = Frame(3 * scale.far, 10), Frame(4 * scale.far, 300)
    return Product(code, Decimal(tick), *frames, static_width=15 * scale.far, protection=protection)


def _future(code: str, tick: str, expiry: date, climate: Climate, scale: Scale, hours: Hours) -> Scene:
    product = _product(code, tick, scale)
    near = Contract(f"{code}-1", product, expiry)
    far = Contract(f"{code}-2", product, expiry.replace(year=expiry.year + 1))
    spread = Contract(f"{code}-SPREAD", product, expiry, InstrumentKind.FUTURES_STRATEGY, legs=[(near, 1), (far, -1)])
    listing = Listing([near, far, spread], hours, firms.ALL_MEMBERS, firms.AUTHORITIES)
    return Scene(listing, climate, {code: scale}, {near.code: 10, far.code: 2, spread.code: 0.8})


def _index(expiry: date) -> Scene:
    futures = _future("SIDX", "0.5", expiry, Climate(18_000, 0.005, 12, 0.002), Scale(3, 2, 120), ALL_DAY)
    scale, front = Scale(4, 8, 600), futures.listing.contracts[0]
    product = _product("OIDX", "0.1", scale, protection=timedelta(milliseconds=1))
    call, put = (
        Contract(f"OIDX-{right}18000", product, expiry, strike=Decimal(18_000), put_call=right, underlying=front)
        for right in (PutCall.CALL, PutCall.PUT)
    )
    straddle = Contract("OIDX-STRADDLE", product, expiry, InstrumentKind.OPTIONS_STRATEGY, legs=[(call, 1), (put, 1)])
    return Scene(
        Listing([*futures.listing.contracts, call, put, straddle], ALL_DAY, firms.ALL_MEMBERS, firms.AUTHORITIES),
        futures.climate,
        {**futures.scales, product.code: scale},
        {**futures.interest, call.code: 2, put.code: 2, straddle.code: 1},
    )
