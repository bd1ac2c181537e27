from typing import Any

import django_tables2 as tables
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from common.fields import label
from common.templatetags.figures import badge
from common.web.tables import DayColumn, NumberColumn
from compliance.selectors import Coverage


def _feed(kind: str) -> NumberColumn:
    return NumberColumn(label(kind), accessor=f"feeds__{kind}", default="None")


class CoverageTable(tables.Table):
    product = tables.Column(linkify=True, order_by="product__code")
    trades = _feed("trades")
    quotes = _feed("quotes")
    references = _feed("references")
    orders = _feed("orders")
    phases = _feed("phases")
    other_feeds = tables.Column(orderable=False)
    not_screened = NumberColumn(
        linkify=lambda record: reverse(
            "trades", query={"product": record.product, "date": record.trading_date, "screening": "not_screened"}
        )
    )
    checked = NumberColumn("Checks done")
    not_checked = tables.Column(orderable=False, empty_values=([],))

    def render_not_checked(self, record: Coverage) -> str:
        lines = format_html_join(
            "", "<li>{}: lacks {}</li>", ((label(run.code), run.missing) for run in record.not_checked)
        )
        return format_html(
            "<details><summary>{}</summary><ul>{}</ul></details>",
            badge("not_checked", f"{len(record.not_checked)} not checked"),
            lines,
        )

    def value_not_checked(self, record: Coverage) -> str:
        return " | ".join(f"{run.code}: lacks {run.missing}" for run in record.not_checked)


class NamesColumn(tables.Column):
    def render(self, value: Any) -> str:
        return ", ".join(value)


class CheckTable(tables.Table):
    title = tables.Column("Check", linkify=lambda record: reverse("alerts", query={"code": record["code"]}))
    rule = tables.Column()
    start_date = DayColumn("From")
    feeds = NamesColumn("Needs the feeds", orderable=False)
    parameters = NamesColumn("Needs the parameters", orderable=False)
    uses = NamesColumn("Needs for a part", orderable=False)
