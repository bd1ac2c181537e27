"""Cancelling with no application (No. 2.9.1): select, preview, put under review, then cancel or release."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Q

from accounts import approvals
from accounts.models import Approval, Participant, User
from common.errors import Conflict, Refusal, required
from common.templatetags.figures import when
from common.web.access import Can
from market.models import Instrument, Trade
from market.models.trades import OFF_BOOK
from market.selectors import trades_in_full
from mistrades import assessment, contracts, stakes
from mistrades.models import Case, Claim
from mistrades.services import outcomes, settling
from mistrades.services.applications import title_for
from mistrades.services.ledger import Ledger, by_case, by_party, claims_in_full, listed, step
from rulebook.figures import grouped
from rulebook.terms import Side
from rulebook.voting import gain

MOST_TRADES = 50_000


@dataclass(frozen=True)
class Selection:
    """Trades at or beyond a cut-off price or, with neither given, those outside the band."""

    instruments: Sequence[Instrument]
    starts_at: datetime
    ends_at: datetime
    at_or_below: Decimal | None = None
    at_or_above: Decimal | None = None

    def __post_init__(self) -> None:
        if self.ends_at <= self.starts_at:
            raise Refusal("The end must be after the start.", "ends_at")

    def __str__(self) -> str:
        cut_offs = {"at or below": self.at_or_below, "at or above": self.at_or_above}
        prices = " or ".join(f"{side} {grouped(price)}" for side, price in cut_offs.items() if price is not None)
        zone = self.instruments[0].product.zone
        period = f"from {when(self.starts_at, zone)} to {when(self.ends_at, zone)}"
        return f"{', '.join(map(str, self.instruments))}, {period}, {prices or 'outside the mistrade band'}"

    def trades(self) -> list[Trade]:
        cut_offs = {"price__lte": self.at_or_below, "price__gte": self.at_or_above}
        beyond = Q(*((name, price) for name, price in cut_offs.items() if price is not None), _connector=Q.OR)
        reviewed = Claim.objects.open().filter(case__kind=Case.Kind.EX_OFFICIO).values("trade")
        found = (
            trades_in_full()
            .filter(beyond or Q(flagged=True), instrument__in=self.instruments)
            .filter(contracts.STANDS)
            .filter(time__gte=self.starts_at, time__lt=self.ends_at)
            .exclude(OFF_BOOK)
            .exclude(pk__in=reviewed)
        )
        trades = list(found.order_by("time", "pk")[: MOST_TRADES + 1])
        if len(trades) > MOST_TRADES:
            raise Refusal(f"That selects more than {MOST_TRADES:,} trades. Narrow it.")
        return trades


@dataclass
class Exposure:
    """What a cancellation would take from one party or, if negative, give back, against the reference."""

    participant: Participant | None
    currency: str
    bought: int = 0
    sold: int = 0
    gain: Decimal = Decimal(0)
    without_reference: int = 0


def exposures(trades: Sequence[Trade]) -> list[Exposure]:
    found: dict[tuple[Participant | None, str], Exposure] = {}
    for trade in trades:
        for side in Side:
            for holder, quantity in contracts.holders(trade, side).items():
                key = holder, trade.terms.currency
                exposure = found.setdefault(key, Exposure(*key))
                exposure.bought += quantity * (side is Side.BUY)
                exposure.sold += quantity * (side is Side.SELL)
                if trade.reference is None:
                    exposure.without_reference += 1
                else:
                    point_value = trade.point_value * quantity / trade.quantity
                    exposure.gain += gain(side, trade.price, trade.reference, point_value)
    return sorted(found.values(), key=lambda exposure: exposure.gain)


def fingerprint(trades: Sequence[Trade]) -> str:
    return hashlib.sha256(str([trade.pk for trade in trades]).encode()).hexdigest()[:20]


def review(actor: User, selection: Selection, now: datetime, *, reason: str, previewed: str | None = None) -> Case:
    """Mark the trades as under review, and tell their parties."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        trades = selection.trades()
        if not trades:
            raise Refusal("No standing trade that is not under review already fits this selection.")
        if previewed not in (None, fingerprint(trades)):
            raise Conflict("The selection has changed since the preview. Look at it again.")
        case = Case.objects.create(
            kind=Case.Kind.EX_OFFICIO,
            statement=required(reason),
            criteria=str(selection),
            recorded_by=actor,
            title=title_for(trades),
            at_stake_eur=stakes.in_eur(trades),
            timezone=trades[0].product.timezone,
            opened_at=now,
            urgent_since=now,
            stage=Case.Stage.UNDER_REVIEW,
        )
        claims = Claim.objects.bulk_create((Claim(case=case, trade=trade) for trade in trades), batch_size=2000)
        ledger.log(
            case,
            "review.opened",
            f"Put {listed(claims)} under review: {selection}. {reason}",
            trades=[trade.pk for trade in trades],
        )
        for party, own in by_party(claims).items():
            ledger.tell(
                case, party, "trades under review", f"The exchange is reviewing your {listed(own)}, and may cancel."
            )
    return case


def cancel(actor: User, case: Case, now: datetime) -> Approval | None:
    """All or none. Returns the approval that it waits for, if it needs one."""
    actor.require(Can.DECIDE)
    _require_under_review(case)
    return _CANCEL.request(
        actor, now, f"{case}: cancel {case.title} ex officio. {case.statement}", case.get_absolute_url(), case=case.pk
    )


def release(actor: User, case: Case, now: datetime, *, reason: str) -> None:
    """End the review. The trades stand."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        claims = _decided(ledger, case, Claim.State.RELEASED)
        ledger.log(
            case,
            "review.released",
            f"The review is over, and nothing is cancelled. {required(reason)}",
            before="under review",
        )
        for party, own in by_party(claims).items():
            ledger.tell(case, party, "review over", f"The review of your {listed(own)} is over. It cancels nothing.")


def _cancel(actor: User, now: datetime, *, case: int) -> None:
    with step(actor, now) as ledger:
        target = Case.objects.get(pk=case)
        claims = _decided(ledger, target, Claim.State.CANCELLED)
        standing = [claim.trade_id for claim in claims if contracts.stands(claim.trade)]
        _close_applications(ledger, target, standing)
        outcomes.cancel(ledger, target, claims, "ex officio")
        settling.settle(ledger, standing)


_CANCEL = approvals.Action("review.cancel", Can.DECIDE, _cancel)


def _require_under_review(case: Case) -> None:
    if case.is_application or not case.claims.open().exists():
        raise Conflict("No trade is under review in this case.")


def _decided(ledger: Ledger, case: Case, state: Claim.State) -> list[Claim]:
    _require_under_review(case)
    claims = list(claims_in_full().filter(case=case))
    figures = assessment.current_figures(case, claims)
    for claim in claims:
        ledger.move(claim, state, figures[claim.pk])
    return claims


def _close_applications(ledger: Ledger, review_case: Case, trade_ids: list[int]) -> None:
    overtaken = Claim.objects.open().filter(trade__any=trade_ids, case__kind=Case.Kind.APPLICATION)
    closing = set(overtaken.values_list("pk", flat=True))
    for case, claims in by_case(claims_in_full().filter(case__in=overtaken.values("case"))).items():
        # The applicant gets to read the kept figures.
        figures = assessment.current_figures(case, claims, firm=case.applicant_id)
        closed = [claim for claim in claims if claim.pk in closing]
        for claim in closed:
            ledger.move(claim, Claim.State.CANCELLED, figures[claim.pk])
        ledger.log(
            case,
            "case.overtaken",
            f"Closed for {listed(closed)}, cancelled ex officio in {review_case}.",
            before="open",
        )
        ledger.tell(
            case,
            case.applicant_id,
            "closed",
            f"Your application is closed for {listed(closed)}, which the exchange has cancelled ex officio.",
        )
