"""The exports whose columns operators' scripts rely on. Columns are only ever added, at the end."""

from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import QuerySet

from accounts.models import Participant, User
from common.documents.exports import Sheet
from market.models import Instrument, Product, TradeQuerySet
from rulebook.terms import Side
from surveillance.models import Alert

_TRADE_START = ["trade_id", "time", "instrument", "price", "quantity", "reference", "range", "flagged"]
_TRADE_END = ["reference_source", "status", "corrected_price", "product", "phase", "origin", "id"]
_PARTIES = ["buyer", "seller", "buy_order", "sell_order", "match_id"]
_OWN_SIDE = ["side", "order"]
_STORED = [
    *("pk", "trade_id", "time", "instrument_id", "product_id", "price", "quantity", "reference", "mistrade_range"),
    *("flagged", "reference_source", "disposition__status", "disposition__corrected_price", "phase", "origin"),
    *("buyer_id", "seller_id", "buy_order", "sell_order", "match_id"),
]


def trades(selected: TradeQuerySet, reader: User | None = None) -> Sheet:
    """In time order. A participant gets its own side and order in place of the parties."""
    firm = reader.participant_id if reader else None

    def rows() -> Iterator[list[Any]]:
        instruments = dict(Instrument.objects.values_list("pk", "code"))
        products = Product.objects.in_bulk()
        codes = dict(Participant.objects.values_list("pk", "code"))
        for row in selected.prefetch_related(None).in_tape_order().values_list(*_STORED, named=True).iterator(5000):
            product = products[row.product_id]
            parties: list[str | None]
            if firm:
                own = [side for side, party in zip(Side, (row.buyer_id, row.seller_id), strict=True) if party == firm]
                parties = [" ".join(own), " ".join(getattr(row, f"{side}_order") for side in own)]
            else:
                parties = [
                    codes.get(row.buyer_id),
                    codes.get(row.seller_id),
                    row.buy_order,
                    row.sell_order,
                    row.match_id,
                ]
            yield [
                *(row.trade_id, row.time.astimezone(product.zone), instruments[row.instrument_id], row.price),
                *(row.quantity, row.reference, row.mistrade_range, row.flagged, row.reference_source),
                *(row.disposition__status or "standing", row.disposition__corrected_price, product.code),
                *(row.phase, row.origin, row.pk, *parties),
            ]

    return Sheet("trades", [*_TRADE_START, *_TRADE_END, *(_OWN_SIDE if firm else _PARTIES)], rows())


def alerts(selected: QuerySet[Alert]) -> Sheet:
    columns = {
        "code": "code",
        "time": "occurred_at",
        "instrument": "instrument__code",
        "participant": "participant__code",
        **{name: name for name in ("subject", "summary", "rule", "expected", "recorded", "status", "supported")},
        "product": "product__code",
        "incident": "incident_id",
        "id": "pk",
        **{name: name for name in ("score", "closing_reason", "loss", "currency")},
    }
    stored = (
        selected.prefetch_related(None)
        .order_by("occurred_at", "code", "key")
        .values_list("product__timezone", *columns.values())
    )
    rows = ([code, at.astimezone(ZoneInfo(zone)), *rest] for zone, code, at, *rest in stored.iterator(5000))
    return Sheet("alerts", list(columns), rows)
