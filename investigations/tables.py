import django_tables2 as tables

from common.templatetags.figures import badge
from common.web.tables import BadgeColumn, InstantColumn, NumberColumn, RawColumn
from investigations.models import Exhibit, Investigation, Report


class InvestigationTable(tables.Table):
    id = NumberColumn("Number", linkify=True)
    title = tables.Column(linkify=True)
    status = BadgeColumn()
    report_status = RawColumn("Report under way")
    owner = tables.Column(order_by="owner__username")
    opened_at = InstantColumn("Opened")

    def render_status(self, record: Investigation) -> str:
        return badge(record.status, record.get_status_display())

    def render_report_status(self, value: str) -> str:
        return Report.Status(value).label


class ExhibitTable(tables.Table):
    occurred_at = InstantColumn("Time", zone="zone", precise=True)
    kind = tables.Column()
    name = tables.Column("Id or name", linkify=True)
    instrument = tables.Column(accessor="instrument__code", verbose_name="Instrument")
    summary = tables.Column("What", orderable=False)
    state = BadgeColumn(order_by="set_aside_in")

    def render_state(self, record: Exhibit) -> str:
        return badge(record.state) if record.set_aside_in_id else "Stands"
