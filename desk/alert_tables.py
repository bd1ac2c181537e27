from typing import Any

import django_tables2 as tables
from django.db.models import F, QuerySet
from django.utils.html import format_html

from common.fields import label
from common.templatetags.figures import readable
from common.web.tables import RIGHT
from desk import ranking
from surveillance.models import Alert
from surveillance.tables import AlertTable


def _part(name: str, title: str, **options: Any) -> tables.Column:
    """The home page shows the same parts."""
    template = f"desk/stake/{name}.html"
    return tables.TemplateColumn(template_name=template, context_object_name="alert", verbose_name=title, **options)


class RankedAlertTable(AlertTable):
    """For the alerts of `ranking.ranked`."""

    priority = _part("priority", "Priority")
    at_stake = _part("money", "At stake", attrs=RIGHT)
    due_at = _part("time", "Time left", attrs=RIGHT)
    summary = tables.Column("What", order_by=("code", "pk"))
    # Not shown, but an address may still sort by them.
    code = tables.Column(visible=False)
    incident_id = tables.Column(visible=False)

    class Meta:
        attrs = {"class": "alerts"}
        sequence = ("pick", "priority", "at_stake", "due_at", "summary", "instrument", "participant", "...")

    def render_summary(self, record: Alert, value: str) -> str:
        """The link carries the list's filters and order, so that the alert's page knows the next one."""
        asked = self.request.GET.copy()
        asked.pop("page", None)
        query = f"?{asked.urlencode()}" if asked else ""
        url, text = record.get_absolute_url() + query, readable(value, record.expected)
        return format_html('<b>{}</b> <a href="{}" data-opens>{}</a>', label(record.code), url, text)

    def order_priority(self, alerts: QuerySet[Alert], is_descending: bool) -> tuple[QuerySet[Alert], bool]:
        """The first click puts the most pressing first, here and in the next two."""
        ordered = alerts.order_by(*ranking.ORDER)
        return ordered.reverse() if is_descending else ordered, True

    def order_at_stake(self, alerts: QuerySet[Alert], is_descending: bool) -> tuple[QuerySet[Alert], bool]:
        direction = F.asc if is_descending else F.desc
        return alerts.order_by(*(direction(F(name), nulls_last=True) for name in ("loss_eur", "score", "pk"))), True

    def order_due_at(self, alerts: QuerySet[Alert], is_descending: bool) -> tuple[QuerySet[Alert], bool]:
        direction = F.desc if is_descending else F.asc
        return alerts.order_by(direction(F("due_at"), nulls_last=True), *ranking.ORDER), True
