"""A suspicious transaction and order report (STOR), and what it needs (Delegated Regulation 2016/957, Annex).

These are the stored forms. A decimal is a string, an instant is ISO 8601 on the product's clock, and None is unknown.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TypedDict

from rulebook.abuse.patterns import Code

FORMAT = 1


class Nature(StrEnum):
    MARKET_MANIPULATION = "market_manipulation"
    INSIDER_DEALING = "insider_dealing"
    MANIPULATION_AND_INSIDER_DEALING = "manipulation_and_insider_dealing"


class Stage(StrEnum):
    DONE = "done"
    ATTEMPTED = "attempted"


class InstrumentFacts(TypedDict):
    code: str
    product: str
    product_name: str | None
    product_isin: str | None
    type: str
    kind: str
    expiry: str | None
    strike: str | None
    put_call: str | None
    currency: str
    contract_value: str
    timezone: str


class TradeSide(TypedDict):
    firm: str | None
    order_id: str | None
    account: str | None
    client: str | None


class TradeFacts(TypedDict):
    name: str
    instrument: str
    time: str
    trading_date: str
    price: str
    quantity: int
    buy: TradeSide
    sell: TradeSide
    aggressor: str | None
    phase: str
    origin: str
    status: str


class OrderEventFacts(TypedDict):
    time: str
    action: str
    reason: str
    side: str | None
    type: str | None
    price: str | None
    quantity: int | None
    trader: str | None
    client: str | None


class OrderFacts(TypedDict):
    order_id: str
    instrument: str
    firm: str
    trading_date: str
    events: list[OrderEventFacts]


class Measure(TypedDict):
    title: str
    measured: str
    norm: str


class Occurrence(TypedDict):
    time: str
    until: str
    text: str


class AlertFacts(TypedDict):
    """`unlisted` counts the orders and trades of its instances that the alert does not name."""

    number: int
    code: str
    time: str
    product: str
    instrument: str | None
    firms: list[str]
    rule: str
    summary: str
    score: int | None
    supported: bool
    sentences: list[str]
    measures: list[Measure]
    instances: list[Occurrence]
    unlisted: int


class FileFacts(TypedDict):
    name: str
    description: str
    size: int
    sha256: str


class Reporter(TypedDict):
    name: str
    position: str
    entity: str
    lei: str
    address: str
    capacity: str
    contact: str


class Dealings(TypedDict):
    venue: str
    instruments: list[InstrumentFacts]
    orders: list[OrderFacts]
    trades: list[TradeFacts]


class Suspicion(TypedDict):
    nature: str
    stage: str
    reasons: str
    alerts: list[AlertFacts]


class Suspect(TypedDict):
    code: str
    name: str | None
    lei: str | None
    accounts: list[str]
    clients: list[str]
    traders: list[str]


class Suspected(TypedDict):
    firms: list[Suspect]
    details: str
    why_no_lei: str


class Earlier(TypedDict):
    report: str
    filed_at: str
    authority: str
    reference: str


class SignOff(TypedDict):
    name: str
    username: str
    at: str


class Stor(TypedDict):
    """From `reporter` to `attachments`, these are the Annex's six sections."""

    format: int
    report: str
    supplements: Earlier | None
    reporter: Reporter
    dealings: Dealings
    suspicion: Suspicion
    suspected: Suspected
    background: str
    attachments: list[FileFacts]
    approval: SignOff | None


@dataclass(frozen=True)
class Gap:
    section: int
    text: str
    blocks: bool = True


_OF_REPORTER = {
    "name": "The name of the person who reports",
    "position": "That person's position",
    "entity": "The name of the reporting entity",
    "lei": "The reporting entity's LEI",
    "address": "The reporting entity's address",
    "capacity": "The capacity in which the entity acted",
    "contact": "Whom the authority can contact",
}


def likely_nature(codes: Collection[str]) -> Nature | None:
    """A client's pending order is inside information (Regulation 596/2014, Article 7 (1) (d))."""
    patterns = set(Code) & set(codes)
    if Code.FRONT_RUNNING not in patterns:
        return Nature.MARKET_MANIPULATION if patterns else None
    return Nature.INSIDER_DEALING if len(patterns) == 1 else Nature.MANIPULATION_AND_INSIDER_DEALING


def gaps(report: Stor) -> list[Gap]:
    """What the report lacks. What the venue may have no way to know does not block it."""
    reporter = dict(report["reporter"])
    return [
        *(Gap(1, text) for name, text in _OF_REPORTER.items() if not reporter[name]),
        *_in_dealings(report["dealings"]),
        *_in_suspicion(report["suspicion"]),
        *_in_suspected(report["suspected"]),
        *([] if report["background"] else [Gap(5, "Background", blocks=False)]),
    ]


def _in_dealings(dealings: Dealings) -> Iterator[Gap]:
    if not dealings["venue"]:
        yield Gap(2, "The trading venue")
    if not (dealings["orders"] or dealings["trades"]):
        yield Gap(2, "At least one order or trade")
    for product in sorted({each["product"] for each in dealings["instruments"] if not each["product_isin"]}):
        yield Gap(2, f"The ISIN of {product}", blocks=False)
    if unnamed := sum(not any(event["trader"] for event in order["events"]) for order in dealings["orders"]):
        yield Gap(2, f"The trader who entered {unnamed:,} of the orders", blocks=False)
    if unnamed := sum(not (trade["buy"]["firm"] and trade["sell"]["firm"]) for trade in dealings["trades"]):
        yield Gap(2, f"The buyer or the seller of {unnamed:,} of the trades", blocks=False)


def _in_suspicion(suspicion: Suspicion) -> Iterator[Gap]:
    if not suspicion["nature"]:
        yield Gap(3, "Whether it is manipulation or insider dealing")
    if not suspicion["stage"]:
        yield Gap(3, "Whether it was done or attempted")
    if not suspicion["reasons"]:
        yield Gap(3, "The reasons for the suspicion")
    for alert in suspicion["alerts"]:
        if not alert["supported"]:
            yield Gap(3, f"Support for alert {alert['number']}: corrected data no longer shows it", blocks=False)
        if alert["unlisted"]:
            text = f"{alert['unlisted']:,} orders and trades that alert {alert['number']} counts but does not name"
            yield Gap(3, text, blocks=False)


def _in_suspected(suspected: Suspected) -> Iterator[Gap]:
    if not (suspected["firms"] or suspected["details"]):
        yield Gap(4, "Who is suspected, or why nobody can be named")
    for firm in suspected["firms"]:
        if not firm["name"]:
            yield Gap(4, f"The name of {firm['code']}")
        if not firm["lei"]:
            yield Gap(4, f"The LEI of {firm['code']}", blocks=not suspected["why_no_lei"])
