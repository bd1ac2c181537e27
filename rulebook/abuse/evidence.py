"""An episode as it is stored in `Alert.evidence`. Decimals are strings, and instants are ISO 8601 in UTC."""

from datetime import UTC, datetime
from typing import TypedDict

from rulebook.abuse.episodes import Episode, Instance, Scored, TradeRef
from rulebook.abuse.patterns import Limits
from rulebook.figures import plain

# An instance lists its first orders and trades, up to so many of each, and counts them all.
MOST_LISTED = 200


class StoredOrder(TypedDict):
    firm: str
    order_id: str
    role: str


class StoredTrade(TypedDict):
    name: str
    at: str
    price: str
    quantity: int
    buyer: str | None
    seller: str | None
    role: str


class StoredInstance(TypedDict):
    starts_at: str
    ends_at: str
    text: str
    side: str | None
    orders: list[StoredOrder]
    order_count: int
    trades: list[StoredTrade]
    trade_count: int
    figures: dict[str, str]


class StoredPart(TypedDict):
    title: str
    measured: str
    norm: str
    norm_title: str
    unit: str
    points: int
    most_points: int


class Evidence(TypedDict):
    firms: list[str]
    sentences: list[str]
    parts: list[StoredPart]
    instances: list[StoredInstance]
    strongest: int
    thresholds: dict[str, str]


def stored(episode: Episode, limits: Limits) -> Evidence:
    return {
        "firms": list(episode.firms),
        "sentences": list(episode.sentences),
        "parts": [_part(part) for part in episode.scored_parts],
        "instances": [_instance(instance) for instance in episode.instances],
        "strongest": episode.strongest,
        "thresholds": {name: plain(value) for name, value in limits.values.items()},
    }


def _part(part: Scored) -> StoredPart:
    return {
        "title": part.title,
        "measured": plain(part.measured),
        "norm": plain(part.norm),
        "norm_title": part.norm_title,
        "unit": part.unit.value,
        "points": part.points,
        "most_points": part.most_points,
    }


def _instance(instance: Instance) -> StoredInstance:
    return {
        "starts_at": _instant(instance.starts_at),
        "ends_at": _instant(instance.ends_at),
        "text": instance.text,
        "side": instance.side.value if instance.side else None,
        "orders": [
            {"firm": order.firm, "order_id": order.order_id, "role": order.role}
            for order in instance.orders[:MOST_LISTED]
        ],
        "order_count": len(instance.orders),
        "trades": [_trade(trade) for trade in instance.trades[:MOST_LISTED]],
        "trade_count": len(instance.trades),
        "figures": dict(instance.figures),
    }


def _trade(trade: TradeRef) -> StoredTrade:
    return {
        "name": trade.name,
        "at": _instant(trade.at),
        "price": plain(trade.price),
        "quantity": trade.quantity,
        "buyer": trade.buyer,
        "seller": trade.seller,
        "role": trade.role,
    }


def _instant(at: datetime) -> str:
    return at.astimezone(UTC).isoformat()
