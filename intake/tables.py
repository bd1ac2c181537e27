from typing import Any

import django_tables2 as tables

from common.web.tables import BadgeColumn, InstantColumn, NumberColumn, actions_column
from intake.doors import profiles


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


class ProfileTable(tables.Table):
    name = tables.Column()
    kind = tables.Column()
    options = tables.Column(attrs={"td": {"class": "code"}}, orderable=False)
    saved_at = InstantColumn("Saved")
    saved_by = tables.Column("Who", default="The command line")
    actions = actions_column("intake/profile_actions.html")

    def render_options(self, value: dict[str, Any]) -> str:
        return profiles.as_flags(value)
