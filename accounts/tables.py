import json
from typing import Any

import django_tables2 as tables
from django.urls import reverse
from django.utils.html import format_html

from accounts.models import Notice
from common.web.tables import BadgeColumn, FlagColumn, InstantColumn, NumberColumn, actions_column


class PersonTable(tables.Table):
    username = tables.Column(linkify=lambda record: reverse("person", args=[record.pk]))
    name = tables.Column("Full name")
    role = tables.Column()
    participant = tables.Column()
    email = tables.Column("E-mail")
    is_active = FlagColumn("Active")
    last_login = InstantColumn("Last sign-in")


class TokenTable(tables.Table):
    name = tables.Column()
    user = tables.Column("Acts as")
    scope = tables.Column()
    created_at = InstantColumn("Issued")
    revoked_at = InstantColumn("Revoked")
    actions = actions_column("accounts/token_actions.html")


class NoticeTable(tables.Table):
    created_at = InstantColumn("Sent")
    subject = tables.Column(linkify=lambda record: record.link)
    body = tables.Column("Text", orderable=False, attrs={"td": {"class": "prose"}})

    class Meta:
        attrs = {"class": "cards wordy"}

    def render_subject(self, record: Notice, value: str) -> str:
        is_new = record.pk > self.request.user.notices_read_up_to
        return format_html("<strong>New: {}</strong>", value) if is_new else value

    def value_subject(self, value: str) -> str:
        return value


class ApprovalTable(tables.Table):
    summary = tables.Column("Request", linkify=lambda record: record.link, attrs={"td": {"class": "prose"}})
    requested_by = tables.Column("From")
    requested_at = InstantColumn("Made")
    status = BadgeColumn()
    answered_by = tables.Column()
    actions = actions_column("accounts/approval_actions.html")


class JsonColumn(tables.Column):
    def __init__(self) -> None:
        super().__init__(orderable=False, attrs={"td": {"class": "code"}})

    def render(self, value: Any) -> str:
        text = self.value(value)
        if len(text) <= 120:
            return text
        return format_html("<details><summary>{}…</summary>{}</details>", text[:100], text)

    def value(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)


class AuditTable(tables.Table):
    id = NumberColumn("Entry")
    at = InstantColumn("When")
    actor = tables.Column("Who")
    action = tables.Column()
    subject = tables.Column()
    before = JsonColumn()
    after = JsonColumn()
