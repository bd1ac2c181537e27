"""A firm's list of its cases: those in which its time is running come first, with the money that is undecided."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django.db.models import F, OuterRef, Prefetch, Subquery
from django.utils.html import format_html

from accounts.models import User
from common.templatetags import figures
from common.web.tables import RIGHT, WIDE
from mistrades import contracts
from mistrades.assessment import Figures
from mistrades.models import Case, Claim, Right, VotingRight
from rulebook.terms import Side
from rulebook.voting import gain


def of(user: User) -> Any:
    firm = user.participant_id
    assert firm
    running = VotingRight.objects.filter(case=OuterRef("pk"), participant=firm, status=Right.Status.OPEN)
    undecided = (
        Claim.objects.known_to(firm)
        .open()
        .select_related("trade__instrument", "trade__product", "trade__disposition", "trade__buyer", "trade__seller")
        .prefetch_related("trade__product__terms")
    )
    return (
        Case.objects.visible_to(user)
        .annotate(vote_until=Subquery(running.order_by("expires_at").values("expires_at")[:1]))
        .prefetch_related(Prefetch("claims", undecided, to_attr="undecided"))
        .order_by(F("vote_until").asc(nulls_last=True), F("ended_at").desc(nulls_first=True), "-pk")
    )


def at_stake(claims: list[Claim], firm: int) -> dict[str, Decimal] | None:
    """By currency, the firm's gain against the reference. None if a trade has no reference."""
    gains: defaultdict[str, Decimal] = defaultdict(Decimal)
    for claim in claims:
        trade = claim.trade
        reference = Figures.kept_by(claim).reference if claim.figures else trade.reference
        if reference is None:
            return None
        for side in Side:
            held = sum(
                count for holder, count in contracts.holders(trade, side).items() if holder and holder.pk == firm
            )
            point_value = trade.point_value * held / trade.quantity
            gains[trade.terms.currency] += gain(side, trade.price, Decimal(reference), point_value)
    return gains


class OwnCaseTable(tables.Table):
    """Not even the title: it counts other firms' trades too."""

    id = tables.Column("Case", linkify=True, attrs={"td": {"class": "nowrap"}})
    role = tables.Column("Your part", empty_values=(), orderable=False, attrs=WIDE)
    state = tables.Column(empty_values=(), order_by="ended_at")
    vote_until = tables.Column("Time to vote", attrs=RIGHT)
    undecided = tables.Column("At stake", orderable=False, attrs={"cell": {"class": "number wide"}})

    def render_id(self, record: Case) -> str:
        return str(record)

    def render_role(self, record: Case) -> str:
        if record.applicant_id == self.request.user.participant_id:
            return format_html("You applied at {}", figures.moment(record.received_at, record.zone))
        return self.value_role(record)

    def value_role(self, record: Case) -> str:
        if record.applicant_id == self.request.user.participant_id:
            return f"You applied at {figures.when(record.received_at, record.zone)}"
        return "It concerns trades of yours"

    def render_state(self, record: Case) -> str:
        return figures.badge(self.value_state(record))

    def value_state(self, record: Case) -> str:
        return "closed" if getattr(record, "ended_at", record.closed_at) else "open"

    def render_vote_until(self, value: datetime) -> str:
        return figures.countdown(value)

    def value_vote_until(self, value: datetime) -> datetime:
        return value

    def render_undecided(self, value: list[Claim]) -> str:
        gains = at_stake(value, self.request.user.participant_id)
        if gains is None:
            return "Not known without a reference"
        amounts = (
            f"{figures.money(abs(amount), currency)} {'lost' if amount < 0 else 'gained'}"
            for currency, amount in gains.items()
        )
        return ", ".join(amounts) or figures.MISSING
