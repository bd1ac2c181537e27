import django_tables2 as tables

from common.tables import BadgeColumn, InstantColumn, NumberColumn


class LoadTable(tables.Table):
    id = tables.Column("Load", linkify=True)
    created_at = InstantColumn("When")
    name = tables.Column("File", linkify=True)
    kind = tables.Column()
    status = BadgeColumn()
    rows = NumberColumn()
    added = NumberColumn("New")
    door = tables.Column("Came by")
    loaded_by = tables.Column("Who")
    checksum = tables.Column("SHA-256", attrs={"td": {"class": "code"}}, orderable=False)

    def render_checksum(self, value: str) -> str:
        return f"{value[:12]}…"

    def value_checksum(self, value: str) -> str:
        return value
