"""Keeping the simulation between calls, and taking over a market that other code has left."""

import pickle
from collections.abc import Mapping
from datetime import date, datetime
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from django.db.models import Max
from django.utils.crypto import constant_time_compare, salted_hmac

from common.bulk.workspace import scratch_folder
from demo import flow
from demo.exchange import files
from demo.exchange.clearing import Holding
from demo.exchange.master_data import master_data
from demo.models import Snapshot
from demo.simulation import CATCH_UP, Simulation
from demo.traders.crowd import Crowd
from intake import kinds, services
from market.models import Instrument, Trade
from mistrades.models import Booking
from rulebook.terms import Account, Side


def expiry() -> date:
    found = Instrument.objects.get(code="SIDX-1").expiry
    assert found
    return found


def begin(since: datetime, now: datetime) -> Simulation:
    """A new simulation, whose contracts and parameters are loaded."""
    simulation = Simulation(expiry(), since)
    load(files.together(master_data(crowd.scene.listing) for crowd in simulation.crowds.values()), now)
    return simulation


def load(rows: Mapping[str, list[dict[str, Any]]], now: datetime) -> None:
    """As files, the way an operator would."""
    with scratch_folder() as folder:
        paths = files.write(rows, folder)
        for kind in filter(paths.__contains__, kinds.KINDS):
            services.load_file(paths[kind], now)


def restore(now: datetime) -> tuple[Snapshot, Simulation]:
    snapshot = Snapshot.objects.first()
    if snapshot is None:
        return _after_scripted_market(now)
    pickled = bytes(snapshot.simulation)
    if constant_time_compare(snapshot.seal, _seal(pickled)):
        return snapshot, pickle.loads(pickled)
    return snapshot, _take_over(snapshot, now)


def save(snapshot: Snapshot, simulation: Simulation) -> None:
    snapshot.simulation = pickled = pickle.dumps(simulation)
    snapshot.seal = _seal(pickled)
    markets = {code: _handover(crowd) for code, crowd in simulation.crowds.items()}
    snapshot.handover = {"at": simulation.now, "markets": markets}
    snapshot.save()


def _seal(pickled: bytes) -> str:
    return salted_hmac(_edition(), pickled, algorithm="sha256").hexdigest()


@cache
def _edition() -> str:
    """A pickle fits only the code that wrote it."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _handover(crowd: Crowd) -> dict[str, Any]:
    venue = crowd.venue
    orders = (order for market in venue.markets.values() for order in market.book.orders.values())
    return {
        "level": crowd.economy.level,
        "serial": venue.records.serial,
        "orders": [(order.contract.code, order.firm, order.id) for order in orders],
        "positions": [(*holding, *sizes.values()) for holding, sizes in venue.clearing.positions.items()],
    }


def _take_over(snapshot: Snapshot, now: datetime) -> Simulation:
    """As an exchange does after a failure: empty the books, keep the positions, and open with an auction."""
    simulation = _reopen(datetime.fromisoformat(snapshot.handover["at"]), now)
    for code, left in snapshot.handover["markets"].items():
        if crowd := simulation.crowds.get(code):
            crowd.economy.level, crowd.venue.records.serial = left["level"], left["serial"]
            _clear(crowd, left["orders"])
            for firm, account, instrument, *sizes in left["positions"]:
                holding = Holding(firm, Account(account), instrument)
                crowd.venue.clearing.positions[holding] = dict(zip(Side, sizes, strict=True))
    return simulation


def _after_scripted_market(now: datetime) -> tuple[Snapshot, Simulation]:
    """A demo folder with no snapshot is empty, or was filled by `demo.flow`, which leaves only its quotes open."""
    last_at = Trade.objects.aggregate(at=Max("time"))["at"]
    simulation = _reopen(last_at or now - CATCH_UP, now)
    for instrument in flow.FUTURES if last_at else ():
        crowd = simulation.crowd_of(instrument)
        assert crowd
        _clear(crowd, [(instrument, "MAKER", f"Q{level}") for level in range(3)])
        crowd.economy.level = float(flow.fair_price(crowd.economy.front.code, last_at))
    return Snapshot(last_booking=Booking.objects.aggregate(pk=Max("pk"))["pk"] or 0), simulation


def _reopen(stopped_at: datetime, now: datetime) -> Simulation:
    simulation = begin(stopped_at + flow.STEP, now)
    # The settlements and positions that a new exchange starts from would contradict those on record.
    simulation.take_rows()
    return simulation


def _clear(crowd: Crowd, orders: list[Any]) -> None:
    """The books are emptied in the instant before they open."""
    for instrument, firm, order_id in orders:
        crowd.venue.records.dropped(instrument, firm, order_id)
