"""The export of bookings for the trading system. Columns are only ever added, at the end."""

from django.db.models import QuerySet

from common.documents.exports import Sheet
from mistrades.models import Booking

_HEADER = [
    *("booking", "booked_at", "case", "kind", "trade_id", "trade_time", "instrument", "participant"),
    *("party", "side", "link", "clearing_member", "price", "quantity"),
]


def bookings(selected: QuerySet[Booking]) -> Sheet:
    related = ("trade__instrument", "trade__product", "participant", "party", "clearing_member")
    rows = (
        [
            *(row.pk, row.booked_at.astimezone(row.trade.zone), row.case_id, row.kind, row.trade),
            *(row.trade.time.astimezone(row.trade.zone), row.trade.instrument, row.participant),
            *(row.party, row.side, row.link, row.clearing_member, row.price, row.quantity),
        ]
        for row in selected.select_related(*related).order_by("pk").iterator(2000)
    )
    return Sheet("bookings", _HEADER, rows)
