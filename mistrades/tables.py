from datetime import timedelta
from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django.urls import reverse

from common.templatetags import figures
from common.web.tables import DayColumn, InstantColumn, NumberColumn, RoundedColumn
from mistrades import selectors
from mistrades.models import Case
from mistrades.own_cases import OwnCaseTable as OwnCaseTable


class CaseTable(tables.Table):
    id = tables.Column("Case", linkify=True)
    stage = tables.Column(order_by=("stage", "urgent_since"))
    deadline = tables.Column("Time left", empty_values=(), orderable=False, attrs={"cell": {"class": "number"}})
    at_stake_eur = RoundedColumn("At stake, EUR", places=2)
    title = tables.Column("Trades", linkify=True, orderable=False)
    applicant = tables.Column(linkify=True, default="Ex officio", order_by="applicant__code")
    urgent_since = InstantColumn("Received", zone="zone")
    closed_at = InstantColumn("Closed", zone="zone")

    def render_stage(self, record: Case, value: str) -> str:
        return figures.badge(record.stage_name, value)

    def value_stage(self, record: Case) -> str:
        return record.stage_name

    def render_deadline(self, record: Case) -> str:
        return figures.countdown(selectors.next_deadline(record))

    def value_deadline(self, record: Case) -> Any:
        return selectors.next_deadline(record)


class BookingTable(tables.Table):
    booked_at = InstantColumn("Booked", zone="trade__zone")
    case_id = tables.Column("Case", linkify=lambda value: reverse("case", args=[value]))
    kind = tables.Column()
    trade = tables.Column(orderable=False)
    instrument = tables.Column(accessor="trade__instrument", order_by="trade__instrument__code")
    party = tables.Column(default="Not on record", order_by="party__code")
    side = tables.Column()
    against = tables.Column(orderable=False)
    quantity = NumberColumn()
    price = NumberColumn(places="trade__product__places")


def _cases_of(record: dict[str, Any]) -> str:
    query = {"month": record["month"].strftime("%Y-%m"), "applicant": record["participant"]}
    return reverse("cases", query=query)


class FeeTable(tables.Table):
    month = DayColumn(pattern="%Y-%m")
    participant = tables.Column()
    applications = NumberColumn(linkify=_cases_of)
    fees_eur = RoundedColumn("Fees, EUR", places=2)


class SecondsColumn(NumberColumn):
    def render(self, value: Decimal | int, record: Any) -> str:
        return figures.span(timedelta(seconds=int(value)))


class StatisticsTable(tables.Table):
    month = DayColumn(pattern="%Y-%m", linkify=lambda value: f"{reverse('cases')}?month={value:%Y-%m}")
    applications = NumberColumn()
    reviews = NumberColumn("Ex officio")
    cancelled = NumberColumn("Trades cancelled")
    corrected = NumberColumn()
    rejected = NumberColumn()
    withdrawn = NumberColumn()
    undecided = NumberColumn()
    median_seconds = SecondsColumn("Median time to decide")
    longest_seconds = SecondsColumn("Longest")


class CorrectionTable(tables.Table):
    decided_at = InstantColumn("Corrected", zone="trade__zone")
    instrument = tables.Column(accessor="trade__instrument", order_by="trade__instrument__code")
    time = InstantColumn("Traded", accessor="trade__time", zone="trade__zone")
    quantity = NumberColumn(accessor="trade__quantity")
    price = NumberColumn("Original price", accessor="trade__price", places="trade__product__places")
    corrected_price = NumberColumn(places="trade__product__places")
