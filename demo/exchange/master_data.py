"""A listing as rows of master data and parameters."""

from collections import defaultdict
from datetime import timedelta
from typing import Any

from demo.exchange.listing import Contract, Listing, Member, Product
from demo.exchange.records import Rows

SINCE = "2020-01-01"
MILLISECOND = timedelta(milliseconds=1)


def master_data(listing: Listing) -> Rows:
    """All but the products and their mistrade ranges, which the engine does not use."""
    rows: Rows = defaultdict(list)
    rows["participants"] = [_member(member) for member in listing.members]
    rows["authorisations"] = [
        {"participant": firm, "agent": agent, "valid_from": SINCE, "valid_until": until}
        for firm, agent, until in listing.authorities
    ]
    rows["instruments"] = [_instrument(contract) for contract in listing.contracts]
    rows["legs"] = [
        {"instrument": contract.code, "leg": leg.code, "side": "buy" if ratio > 0 else "sell", "ratio": abs(ratio)}
        for contract in listing.contracts
        for leg, ratio in contract.legs
    ]
    hours = {"off_book_opens": listing.hours.off_book_opens, "off_book_closes": listing.hours.off_book_closes}
    products = dict.fromkeys(contract.product for contract in listing.contracts)
    rows["check-parameters"] = [_parameters(product) | hours for product in products]
    return rows


def _member(member: Member) -> dict[str, Any]:
    return {
        "participant": member.code,
        "name": member.name,
        "lei": member.lei,
        "role": member.role,
        "clearing_member": member.clearing_member,
    }


def _instrument(contract: Contract) -> dict[str, Any]:
    return {
        "instrument": contract.code,
        "product": contract.product.code,
        "kind": contract.kind,
        "expiry": None if contract.legs else contract.expiry,
        "strike": contract.strike,
        "put_call": contract.put_call,
        "underlying": contract.underlying and contract.underlying.code,
        "standard": contract.standard or None,
    }


def _parameters(product: Product) -> dict[str, Any]:
    return {
        "product": product.code,
        "valid_from": SINCE,
        "corridor": product.short_frame.width * product.tick,
        "corridor_seconds": product.short_frame.seconds,
        "long_corridor": product.long_frame.width * product.tick,
        "long_corridor_seconds": product.long_frame.seconds,
        "static_corridor": product.static_width * product.tick,
        "interruption_scope": "product" if product.interrupts_whole else "instrument",
        "improve_admitted": True,
        "improve_min_volume": product.improve.min_volume,
        "improve_participants": product.improve.participants,
        "improve_waiting_ms": product.improve.waiting / MILLISECOND,
        "improve_participation_percent": product.improve.participation_percent,
        "improve_cap_percent": product.improve.cap_percent,
        "allocation": "pro_rata" if product.pro_rata else "time",
        "protection_ms": (product.protection or timedelta(0)) / MILLISECOND,
        "settlement_days": product.settlement_days,
    }
