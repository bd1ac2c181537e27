import django_tables2 as tables

from common.web.tables import BadgeColumn, InstantColumn, NumberColumn, actions_column
from webhooks.models import Delivery


class EndpointTable(tables.Table):
    name = tables.Column(linkify=True)
    host = tables.Column(orderable=False)
    events = tables.Column(orderable=False)
    state = BadgeColumn(orderable=False)
    last_error = tables.Column("What went wrong", orderable=False)
    queued = NumberColumn()
    failed = NumberColumn("Given up")

    def render_events(self, value: list[str]) -> str:
        return ", ".join(value)


class DeliveryTable(tables.Table):
    created_at = InstantColumn("Time")
    event_type = tables.Column("Event")
    status = BadgeColumn()
    attempts = tables.TemplateColumn(template_name="webhooks/attempts.html", verbose_name="Attempts", orderable=False)
    due_at = InstantColumn("Next attempt")
    actions = actions_column("webhooks/delivery_actions.html")

    def render_event_type(self, record: Delivery) -> str:
        return record.event_type

    def value_attempts(self, record: Delivery) -> str:
        return " ".join(map(str, record.attempts.all()))
