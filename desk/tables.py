from collections.abc import Mapping

import django_tables2 as tables
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html

from accounts.models import Participant
from common.fields import label
from common.templatetags.figures import MISSING, badge, countdown, money
from common.web.tables import RIGHT, BadgeColumn, DayColumn, InstantColumn, NumberColumn, PickColumn
from desk import selectors
from market.models import Trade
from mistrades import contracts, losses

_CODE = {"td": {"class": "breakable"}}


class _Trades(tables.Table):
    time = InstantColumn(zone="zone", precise=True, linkify=True)
    trade_id = tables.Column("Trade", linkify=True, empty_values=(), attrs=_CODE)
    instrument = tables.Column(order_by="instrument__code", attrs=_CODE)
    quantity = NumberColumn()
    price = NumberColumn(places="product__places")
    reference = NumberColumn(places="product__places")
    mistrade_range = NumberColumn("Range", places="product__places")
    screening = BadgeColumn(order_by="flagged")
    status = tables.Column(order_by="disposition__status")

    def render_trade_id(self, record: Trade) -> str:
        return str(record)

    def render_status(self, record: Trade) -> str:
        status = selectors.status_of(record)
        return label(status) if status == "standing" else badge(status)


class TradeTable(_Trades):
    instrument = tables.Column(order_by="instrument__code", linkify=True, attrs=_CODE)
    buyer = tables.Column(linkify=True, order_by="buyer__code")
    seller = tables.Column(linkify=True, order_by="seller__code")


def _minor_if_standing(record: Trade) -> str:
    return "minor" if selectors.status_of(record) == "standing" else ""


class OwnTradeTable(_Trades):
    pick = PickColumn("trade")
    side = tables.Column("You", empty_values=(), orderable=False)
    mistrade_range = NumberColumn("Range", places="product__places", attrs={"cell": {"class": "number minor"}})
    status = tables.Column(order_by="disposition__status", attrs={"td": {"class": _minor_if_standing}})
    loss = tables.Column("Your loss", empty_values=(), orderable=False, attrs={"cell": {"class": "number wide loss"}})
    time_left = tables.Column("Time to apply", empty_values=(), orderable=False, attrs=RIGHT)
    # By trade, for those that can still be applied for.
    limits: Mapping[int, losses.Limit] = {}

    class Meta:
        attrs = {"class": "own-trades"}
        sequence = ("pick", "time_left", "loss", "instrument", "side", "quantity", "price", "reference", "...")

    def render_side(self, record: Trade) -> str:
        return " and ".join(
            "bought" if side == "buy" else "sold" for side in record.sides_of(self.request.user.participant_id)
        )

    def render_loss(self, record: Trade) -> str:
        loss = losses.loss_on(record, self.request.user.participant_id) if contracts.stands(record) else None
        return money(loss, record.terms.currency)

    def render_time_left(self, record: Trade) -> str:
        limit = self.limits.get(record.pk)
        if limit is None:
            return MISSING
        link = reverse("apply", query={"trade": record.pk, "order": ""})
        return format_html('{} <a href="{}" aria-label="Apply for {}">Apply</a>', countdown(limit.at), link, record)


class InstrumentTable(tables.Table):
    code = tables.Column(linkify=True)
    product = tables.Column(linkify=True, order_by="product__code")
    kind = tables.Column()
    expiry = DayColumn()
    traded = NumberColumn("Trades")
    flagged = NumberColumn("Out of range")
    unscreened = NumberColumn("Not screened")


class ParticipantTable(tables.Table):
    code = tables.Column(linkify=True)
    name = tables.Column()
    role = tables.Column("Clearing", empty_values=(), orderable=False)

    def render_role(self, record: Participant) -> str:
        terms = record.clearing_at(timezone.now())
        return f"Through {terms.clearing_member}" if terms.clearing_member else label(terms.role)


class HoldingTable(tables.Table):
    instrument = tables.Column(linkify=True, order_by="instrument__code")
    account = tables.Column(default="Not on the tape", orderable=False)
    long = NumberColumn()
    short = NumberColumn()
