"""Gathering the facts of an application, and what the rulebook makes of them."""

import hashlib
import json
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import Q

from accounts.models import Participant
from market import selectors
from market.models import Trade
from mistrades.models import Case, Claim, LapseNotice, Right
from rulebook import applications
from rulebook.applications import Assessment, NamedTrade
from rulebook.figures import plain, rounded
from rulebook.settings import Settings
from rulebook.terms import ClearingRole, Origin, Phase, ProductType
from surveillance.parameters import Parameters


@dataclass(frozen=True)
class Figures:
    """A trade's assessment, in the form in which it is shown, printed and kept. Decimals are text."""

    reference: str | None
    reference_source: str | None
    reference_at: str | None
    range: str | None
    range_steps: list[str]
    currency: str
    point_value: str
    outcome: str | None = None
    reason: str | None = None
    # The price that a correction would give, whatever the outcome.
    edge_price: str | None = None
    order_loss_eur: str | None = None
    conditions: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def kept_by(cls, claim: Claim) -> "Figures":
        """Those on which a claim was decided."""
        assert claim.figures
        return cls(**claim.figures)

    @property
    def corrected_price(self) -> str | None:
        return self.edge_price if self.outcome == applications.Outcome.VOTE else None

    def without_application(self) -> "Figures":
        """For the other side, which must not see the applicant's loss or standing."""
        return replace(self, outcome=None, reason=None, order_loss_eur=None, conditions=[])

    def published(self, trade: Trade) -> dict[str, Any]:
        """As `assess` and the API give it."""
        names = ("outcome", "reason", "reference", "range", "corrected_price", "order_loss_eur")
        more = ("reference_source", "range_steps", "conditions")
        return {"trade_id": str(trade), **{name: getattr(self, name) for name in (*names, *more)}}


def figures_of(trade: Trade, parameters: Parameters, **verdict: Any) -> Figures:
    return Figures(
        reference=_text(trade.reference),
        reference_source=trade.reference_source or None,
        reference_at=trade.reference_at.isoformat() if trade.reference_at else None,
        range=_text(trade.mistrade_range),
        range_steps=list(parameters.range_steps(trade)),
        currency=trade.terms.currency,
        point_value=plain(trade.point_value),
        **verdict,
    )


def assess(
    applicant: Participant, trades: Sequence[Trade], received_at: datetime, case: Case | None = None
) -> list[Figures]:
    """What an application gets on today's data. `case` is the application itself, if it is stored."""
    if not trades:
        return []
    parameters = Parameters.for_trades(trades)
    pending, decided_here = _pending_elsewhere(trades, case), _decided_in(case)
    notices = LapseNotice.objects.filter(trade__in=trades, participant=applicant)
    # Nobody loses a right while a supervisor has yet to look at an outage.
    expiries = dict(
        notices.filter(status__in=[Right.Status.OPEN, Right.Status.FORFEITED]).values_list("trade", "expires_at")
    )
    rate = cache(selectors.per_eur)
    named = [
        _named(
            trade,
            applicant,
            parameters.settings.nearest(trade.time),
            per_eur=rate(trade.terms.currency, trade.trading_date),
            decided=trade.status != "standing" and trade.pk not in decided_here,
            pending_elsewhere=trade.pk in pending,
            right_expires_at=expiries.get(trade.pk),
        )
        for trade in trades
    ]
    results = applications.assess(named, received_at.astimezone(UTC))
    return [
        figures_of(trade, parameters, **_verdict(facts, result))
        for trade, facts, result in zip(trades, named, results, strict=True)
    ]


def current_figures(case: Case, claims: Sequence[Claim]) -> dict[int, Figures]:
    """By claim: the kept figures once it is decided, and today's until then. Pass all of an application's."""
    kept = {claim.pk: Figures.kept_by(claim) for claim in claims if claim.figures}
    undecided = [claim for claim in claims if claim.pk not in kept]
    if not undecided:
        return kept
    if case.applicant and case.received_at:
        assessed = assess(case.applicant, [claim.trade for claim in claims], case.received_at, case)
        return {claim.pk: figures for claim, figures in zip(claims, assessed, strict=True)} | kept
    parameters = Parameters.for_trades([claim.trade for claim in undecided])
    return {claim.pk: figures_of(claim.trade, parameters) for claim in undecided} | kept


def fingerprint(claims: Iterable[Claim], figures: dict[int, Figures]) -> str:
    """What a supervisor saw. A confirmation of anything else is refused."""
    seen = [[claim.pk, asdict(figures[claim.pk])] for claim in claims if claim.state == Claim.State.PENDING]
    return hashlib.sha256(json.dumps(seen, sort_keys=True).encode()).hexdigest()[:20]


def _named(trade: Trade, applicant: Participant, settings: Settings, **standing: Any) -> NamedTrade:
    return NamedTrade(
        price=trade.price,
        point_value=trade.point_value,
        currency=trade.terms.currency,
        tick=trade.terms.tick,
        day=trade.trading_date,
        windows=trade.windows,
        product_type=ProductType(trade.product.type),
        reference=trade.reference,
        mistrade_range=trade.mistrade_range,
        sides=frozenset(trade.sides_of(applicant.pk)),
        order=_order(trade, applicant),
        settings=settings,
        phase=Phase(trade.phase),
        origin=Origin(trade.origin),
        applicant_is_link_clearing_house=applicant.clearing_at(trade.time).role == ClearingRole.LINK_CLEARING_HOUSE,
        **standing,
    )


def _order(trade: Trade, applicant: Participant) -> Hashable:
    """A trade with no order id stands alone. A strategy order is one order in all its legs' books."""
    sides = trade.sides_of(applicant.pk)
    if len(sides) != 1 or not trade.order(sides[0]):
        return trade.pk
    return trade.order(sides[0]), None if trade.strategy_side == sides[0] else trade.instrument_id


def _verdict(facts: NamedTrade, result: Assessment) -> dict[str, Any]:
    loss = result.order_loss_eur
    return {
        "outcome": result.outcome.value,
        "reason": result.reason.value if result.reason else None,
        "edge_price": _text(facts.corrected_price),
        "order_loss_eur": None if loss is None else f"{rounded(loss, 2):f}",
        "conditions": [
            {"title": each.title, "rule": each.rule, "working": each.working, "met": each.unmet is None}
            for each in result.conditions
        ],
    }


def _pending_elsewhere(trades: Collection[Trade], case: Case | None) -> set[int]:
    """The application that was stored first goes first, unless a later one is being voted on."""
    others = Claim.objects.open().filter(trade__in=trades, case__kind=Case.Kind.APPLICATION)
    if case:
        others = others.exclude(case=case).filter(Q(case__lt=case.pk) | Q(state=Claim.State.VOTING))
    return set(others.values_list("trade", flat=True))


def _decided_in(case: Case | None) -> set[int]:
    return set(case.bookings.values_list("trade", flat=True)) if case else set()


def _text(value: Decimal | None) -> str | None:
    return None if value is None else plain(value)
