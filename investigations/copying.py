"""From the market's data to exhibits, which are not saved yet."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from decimal import Decimal
from itertools import chain
from typing import cast

from common.templatetags.figures import number
from investigations.models import Exhibit
from market.models import Instrument, Trade
from rulebook import stor
from rulebook.abuse.evidence import Evidence
from rulebook.abuse.patterns import Unit
from rulebook.figures import plain
from rulebook.orders import Action, OrderEvent
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side
from surveillance.models import Alert
from surveillance.screening import incidents

_ENDINGS = {Action.FILL: ", ending in a fill", Action.DELETE: ", ending in a deletion"}


@dataclass(frozen=True)
class OrderName:
    instrument: Instrument
    trading_date: date
    firm: str
    order_id: str

    @property
    def key(self) -> str:
        return f"{self.instrument}|{self.trading_date}|{self.firm}|{self.order_id}"


def key_of(record: Alert | Trade) -> str:
    """A trade that is loaded again gets a new number, but keeps its id."""
    return str(record.pk) if isinstance(record, Alert) else f"{record.instrument}|{record.trading_date}|{record}"


def of_alert(alert: Alert) -> Exhibit:
    evidence = _abuse_evidence(alert)
    instances, parts = (evidence["instances"], evidence["parts"]) if evidence else ([], [])
    facts: stor.AlertFacts = {
        "number": alert.pk,
        "code": alert.code,
        "time": _instant(alert.occurred_at, alert.zone),
        "product": alert.product.code,
        "instrument": alert.instrument.code if alert.instrument else None,
        "firms": evidence["firms"] if evidence else [alert.participant.code] if alert.participant else [],
        "rule": alert.rule,
        "summary": alert.summary,
        "score": alert.score,
        "supported": alert.supported,
        "sentences": evidence["sentences"]
        if evidence
        else [f"Expected: {alert.expected}", f"Recorded: {alert.recorded}"],
        "measures": [
            {
                "title": part["title"],
                "measured": Unit(part["unit"]).show(Decimal(part["measured"])),
                "norm": f"{Unit(part['unit']).show(Decimal(part['norm']))} ({part['norm_title']})",
            }
            for part in parts
        ],
        "instances": [
            {
                "time": _instant(datetime.fromisoformat(each["starts_at"]), alert.zone),
                "until": _instant(datetime.fromisoformat(each["ends_at"]), alert.zone),
                "text": each["text"],
            }
            for each in instances
        ],
        "unlisted": sum(
            each["order_count"] + each["trade_count"] - len(each["orders"]) - len(each["trades"]) for each in instances
        ),
    }
    return Exhibit(
        kind=Exhibit.Kind.ALERT,
        key=key_of(alert),
        name=str(alert.pk),
        summary=alert.summary,
        occurred_at=alert.occurred_at,
        facts=facts,
        instrument=_instrument(alert.instrument, alert.occurred_at) if alert.instrument else None,
        evidence=alert.evidence,
    )


def behind(alert: Alert) -> tuple[list[Exhibit], int]:
    """The trades and orders that an alert rests on, and how many that it names are no longer on record."""
    if alert.instrument is None:
        return [], 0
    where = alert.instrument, alert.trading_date
    tape = Trade.objects.filter(instrument=alert.instrument, trading_date=alert.trading_date).for_display()
    if evidence := _abuse_evidence(alert):
        instances = evidence["instances"]
        names = {trade["name"] for each in instances for trade in each["trades"]}
        orders = {OrderName(*where, order["firm"], order["order_id"]) for each in instances for order in each["orders"]}
        found = [*map(of_trade, tape.named(names)), *of_orders(orders)]
        return found, max(len(names) + len(orders) - len(found), 0)
    meanwhile = tape.filter(time__range=(alert.occurred_at, alert.last_at))
    if alert.code == incidents.CODE:
        return [of_trade(trade) for trade in meanwhile.filter(flagged=True)], 0
    # A check's subject is the id of a trade or of an order, and the alert does not say which.
    orders = {OrderName(*where, alert.participant.code, alert.subject)} if alert.participant else set()
    return [of_trade(trade) for trade in meanwhile.named([alert.subject])] or list(of_orders(orders)), 0


def of_trade(trade: Trade) -> Exhibit:
    def side(which: Side) -> stor.TradeSide:
        party = trade.party(which)
        return {
            "firm": party.code if party else None,
            "order_id": trade.order(which) or None,
            "account": getattr(trade, f"{which}_account") or None,
            "client": getattr(trade, f"{which}_client") or None,
        }

    facts: stor.TradeFacts = {
        "name": str(trade),
        "instrument": trade.instrument.code,
        "time": _instant(trade.time, trade.zone),
        "trading_date": trade.trading_date.isoformat(),
        "price": plain(trade.price),
        "quantity": trade.quantity,
        "buy": side(Side.BUY),
        "sell": side(Side.SELL),
        "aggressor": trade.aggressor or None,
        "phase": trade.phase,
        "origin": trade.origin,
        "status": trade.status,
    }
    trade.instrument.product = trade.product  # Which has its terms fetched already.
    parties = f"{trade.buyer or 'Unknown'} buys from {trade.seller or 'unknown'}"
    return Exhibit(
        kind=Exhibit.Kind.TRADE,
        key=key_of(trade),
        name=str(trade),
        summary=f"{parties}: {trade.quantity:,} at {number(trade.price, trade.product.places)}",
        occurred_at=trade.time,
        facts=facts,
        instrument=_instrument(trade.instrument, trade.time),
    )


def of_orders(names: Iterable[OrderName]) -> Iterator[Exhibit]:
    """Each with its events of that trading day. One that has none is passed over. Call it in a transaction."""
    by_day = defaultdict(set)
    for name in names:
        by_day[name.instrument, name.trading_date].add(name)
    for (instrument, day), wanted in by_day.items():
        lives = defaultdict(list)
        for event in _events(instrument, day, {name.order_id for name in wanted}):
            lives[OrderName(instrument, day, *event.order)].append(event)
        yield from (_of_order(name, events) for name, events in lives.items() if name in wanted)


def _events(instrument: Instrument, day: date, order_ids: Collection[str]) -> list[OrderEvent]:
    """An order from an earlier day begins with the entry by which the exchange carried it over."""
    from market.flow import records, tables
    from market.flow.reading import ShardDay

    log = ShardDay.of_instrument(instrument.pk, day)
    whole_day = chain([log.opening], log.events(Period(BEGINNING), log.opening))
    parts = [tables.among(part, "order_id", list(order_ids)) for part in whole_day]
    return records.events(tables.joined(parts), records.participant_codes())


def _of_order(name: OrderName, events: list[OrderEvent]) -> Exhibit:
    product, first, last = name.instrument.product, events[0], events[-1]
    facts: stor.OrderFacts = {
        "order_id": name.order_id,
        "instrument": name.instrument.code,
        "firm": name.firm,
        "trading_date": name.trading_date.isoformat(),
        "events": [
            {
                "time": _instant(event.at, product.zone),
                "action": event.action.value,
                "reason": event.cause.value,
                "side": event.side.value if event.side else None,
                "type": event.type.value if event.type else None,
                "price": _decimal(event.price),
                "quantity": event.quantity,
                "trader": event.trader,
                "client": event.client,
            }
            for event in events
        ],
    }
    price = "" if first.price is None else f" at {number(first.price, product.places)}"
    ending = _ENDINGS.get(last.action, "") if len(events) > 1 else ""
    return Exhibit(
        kind=Exhibit.Kind.ORDER,
        key=name.key,
        name=name.order_id,
        summary=f"{name.firm}: {first.side or first.action} {number(first.quantity)}{price}{ending}",
        occurred_at=first.at,
        facts=facts,
        instrument=_instrument(name.instrument, first.at),
    )


def _instrument(instrument: Instrument, at: datetime) -> stor.InstrumentFacts:
    product = instrument.product
    terms, series = product.terms_at(at), instrument.terms_on(product.trading_date(at))
    return {
        "code": instrument.code,
        "product": product.code,
        "product_name": product.name or None,
        "product_isin": product.isin or None,
        "type": product.type,
        "kind": instrument.kind,
        "expiry": series.expiry.isoformat() if series.expiry else None,
        "strike": _decimal(series.strike),
        "put_call": instrument.put_call or None,
        "currency": terms.currency,
        "contract_value": plain(terms.contract_value),
        "timezone": product.timezone,
    }


def _abuse_evidence(alert: Alert) -> Evidence | None:
    return cast(Evidence, alert.evidence) if alert.is_of_abuse and "instances" in alert.evidence else None


def _instant(at: datetime, zone: tzinfo) -> str:
    return at.astimezone(zone).isoformat(timespec="microseconds")


def _decimal(value: Decimal | None) -> str | None:
    return None if value is None else plain(value)
