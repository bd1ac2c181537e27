import django_tables2 as tables
from django.urls import reverse
from django.utils import timezone

from accounts import dated_settings
from common.fields import label
from common.templatetags.figures import badge
from common.web.tables import BadgeColumn, InstantColumn, NumberColumn, PickColumn, RawColumn, actions_column
from market.models import Product
from surveillance import ranges


class ProductTable(tables.Table):
    code = tables.Column(linkify=True)
    name = tables.Column()
    type = tables.Column()
    timezone = tables.Column("Time zone")
    ranges = tables.Column("Mistrade range now", empty_values=(), orderable=False, attrs={"td": {"class": "prose"}})

    def value_ranges(self, record: Product) -> str:
        table = ranges.in_force(record, timezone.now())
        return "; ".join(table.rules.lines()) if table else ""

    def render_ranges(self, record: Product) -> str:
        return self.value_ranges(record) or badge("missing")


class FastMarketTable(tables.Table):
    scope = tables.Column("Product", order_by="product__code")
    starts_at = InstantColumn("From")
    ends_at = InstantColumn("Until", default="Further notice")
    declared_by = tables.Column(default="Loaded from a file")
    actions = actions_column("surveillance/fast_market_actions.html")


class SettingTable(tables.Table):
    label = tables.Column("Setting", order_by="name")
    value = tables.Column()
    valid_from = InstantColumn("In force from")
    made_by = tables.Column("Changed by")
    made_at = InstantColumn("Changed")

    def render_value(self, value: str) -> str:
        return dated_settings.for_people(value)


class CodeColumn(RawColumn):
    def render(self, value: str) -> str:
        return label(value)


class AlertTable(tables.Table):
    """Each order ends in the id, so that pages and "next" agree on alerts that are equal in it."""

    pick = PickColumn("alerts")
    occurred_at = InstantColumn("Time", zone="zone", order_by=("occurred_at", "pk"))
    code = CodeColumn(attrs={"td": {"class": "nowrap"}})
    instrument = tables.Column(linkify=True, order_by=("instrument__code", "pk"), attrs={"td": {"class": "nowrap"}})
    participant = tables.Column(linkify=True, order_by=("participant__code", "pk"))
    summary = tables.Column("What", linkify=True, orderable=False)
    standing = BadgeColumn("Status", order_by=("status", "pk"))
    assignee = tables.Column(order_by=("assignee__username", "pk"))
    incident_id = NumberColumn("Incident", linkify=lambda value: value and f"{reverse('alerts')}?incident={value}")
