"""A supervisor's decision on an application."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from accounts import approvals
from accounts.models import Approval, User
from common.errors import Conflict, Refusal, required
from common.web.access import Can
from market.models import Trade
from market.naming import number_of
from mistrades import assessment, stakes
from mistrades.assessment import Figures
from mistrades.models import Case, Claim, VotingRight
from mistrades.services import outcomes, settling
from mistrades.services.ledger import Ledger, claims_in_full, listed, step
from mistrades.wording import REASONS
from rulebook.applications import Outcome, Reason, may_be_corrected

DECISIONS = [Outcome.CANCEL, Outcome.VOTE, Outcome.REJECT]


def confirm(actor: User, case: Case, now: datetime, *, fingerprint: str | None = None) -> None:
    """Carry the assessment out. A trade that lacks data, or that another application holds, keeps waiting."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        pending, figures = _pending(case, fingerprint)
        grouped: defaultdict[Outcome, list[Claim]] = defaultdict(list)
        for claim in pending:
            if not figures[claim.pk].waits_for:
                grouped[Outcome(figures[claim.pk].outcome or "")].append(claim)
        if not grouped:
            raise _waiting(pending[0], figures[pending[0].pk])
        grouped.pop(Outcome.UNDETERMINED, None)
        if not grouped:
            raise Refusal("A reference, range or exchange rate is missing. Supply it, or depart with a reason.")
        if len(pending) == len(figures):
            # A reference may have been determined, or a rate loaded, since the application.
            Case.objects.filter(pk=case.pk).update(at_stake_eur=stakes.in_eur(claim.trade for claim in pending))
        proposed = _for_the_record(pending, figures)
        ledger.log(case, "case.confirmed", "The assessment is confirmed.", before="pending", assessment=proposed)
        # A firm's banner shows its last notice, which should not be that fills in range were rejected.
        for outcome in sorted(grouped, key=lambda each: each is not Outcome.REJECT):
            _decide(ledger, case, grouped[outcome], figures, outcome)
        settling.settle(ledger, [claim.trade_id for claim in pending])


def depart(
    actor: User,
    case: Case,
    now: datetime,
    *,
    claims: Collection[int],
    outcome: str,
    reason: str,
    fingerprint: str | None = None,
) -> Approval | None:
    """Decide some of the trades otherwise than the assessment. Returns the approval it waits for, if any."""
    actor.require(Can.DECIDE)
    chosen, _ = _departing(case, claims, Outcome(outcome), fingerprint)
    summary = f"{case}: {outcome} {listed(chosen)}, against the assessment. {required(reason)}"
    return _DEPART.request(
        actor,
        now,
        summary,
        case.get_absolute_url(),
        case=case.pk,
        claims=sorted(claims),
        outcome=outcome,
        reason=reason,
    )


def _depart(actor: User, now: datetime, *, case: int, claims: list[int], outcome: str, reason: str) -> None:
    with step(actor, now) as ledger:
        target = Case.objects.get(pk=case)
        chosen, figures = _departing(target, claims, Outcome(outcome), None)
        for claim in chosen:
            claim.departure_reason = reason
        before = _for_the_record(chosen, figures)
        ledger.log(
            target,
            "case.departed",
            f"Departed from the assessment for {listed(chosen)}: {outcome}. {reason}",
            before=before,
            outcome=outcome,
        )
        _decide(ledger, target, chosen, figures, Outcome(outcome))
        settling.settle(ledger, [claim.trade_id for claim in chosen])


_DEPART = approvals.Action("case.depart", Can.DECIDE, _depart)


def _pending(case: Case, fingerprint: str | None) -> tuple[list[Claim], dict[int, Figures]]:
    if not case.is_application:
        raise Refusal("A review ex officio has no assessment: cancel or release its trades.")
    claims = list(claims_in_full().filter(case=case))
    pending = [claim for claim in claims if claim.state == Claim.State.PENDING]
    if not pending:
        raise Conflict("This case has been decided or withdrawn already.")
    figures = assessment.current_figures(case, claims)
    if fingerprint not in (None, assessment.fingerprint(claims, figures)):
        raise Conflict("The assessment has changed since you looked at it. Nothing was decided.")
    return pending, figures


def _departing(
    case: Case, claim_ids: Collection[int], outcome: Outcome, fingerprint: str | None
) -> tuple[list[Claim], dict[int, Figures]]:
    pending, figures = _pending(case, fingerprint)
    chosen = [claim for claim in pending if claim.pk in claim_ids]
    if not chosen or len(chosen) != len(set(claim_ids)):
        raise Conflict("Pick trades of this case that are still undecided.", "claims")
    for claim in chosen:
        assessed = figures[claim.pk]
        if assessed.waits_for:
            raise _waiting(claim, assessed)
        if assessed.outcome == outcome:
            raise Refusal(f"That is the assessment for trade {claim.trade}. Confirm it instead.", "outcome")
        if assessed.reason in (Reason.OFF_BOOK, Reason.ALREADY_DECIDED):
            raise Refusal(
                f"Trade {claim.trade} can only be rejected: {REASONS[Reason(assessed.reason or '')]}.", "outcome"
            )
        if outcome is Outcome.VOTE:
            _require_votable(claim.trade, assessed)
    return chosen, figures


def _require_votable(trade: Trade, assessed: Figures) -> None:
    if not may_be_corrected(trade.origin):
        raise Refusal(f"Trade {trade} was made on EnLight, so its price is never corrected.", "outcome")
    if assessed.edge_price is None:
        raise Refusal(f"Trade {trade} is not known to be out of range, so it has no corrected price.", "outcome")
    if running := trade.claims.filter(state=Claim.State.VOTING).first():
        raise Conflict(f"Trade {trade} is being voted on in {running.case}.", "outcome")


def _waiting(claim: Claim, assessed: Figures) -> Conflict:
    return Conflict(f"Case {assessed.waits_for} holds trade {claim.trade}. This one waits until that has ended.")


def _for_the_record(claims: Sequence[Claim], figures: dict[int, Figures]) -> dict[str, dict[str, Any]]:
    """By trade id, or by number where the case has several trades with that id."""
    ids = Counter(str(claim.trade) for claim in claims)
    names = [str(claim.trade) if ids[str(claim.trade)] == 1 else number_of(claim.trade) for claim in claims]
    return {name: figures[claim.pk].published(claim.trade) for name, claim in zip(names, claims, strict=True)}


def _decide(ledger: Ledger, case: Case, claims: Sequence[Claim], figures: dict[int, Figures], outcome: Outcome) -> None:
    state = {
        Outcome.REJECT: Claim.State.REJECTED,
        Outcome.VOTE: Claim.State.VOTING,
        Outcome.CANCEL: Claim.State.CANCELLED,
    }
    for claim in claims:
        claim.told_both = outcome is not Outcome.REJECT
        ledger.move(claim, state[outcome], figures[claim.pk])
    if outcome is Outcome.CANCEL:
        outcomes.cancel(ledger, case, claims, "on application")
    elif outcome is Outcome.VOTE:
        ledger.tell(
            case,
            case.applicant_id,
            "accepted",
            f"Your application for {listed(claims)} is accepted. "
            f"The other side may now choose a price correction instead of cancellation.",
        )
        outcomes.grant_votes(ledger, case, claims, VotingRight.Kind.PRICE)
    else:
        _reject(ledger, case, claims)


def _reject(ledger: Ledger, case: Case, claims: Sequence[Claim]) -> None:
    by_reason: defaultdict[str, list[Claim]] = defaultdict(list)
    for claim in claims:
        reason = (
            "supervision departed from the assessment"
            if claim.departure_reason
            else REASONS[Figures.kept_by(claim).reason or ""]
        )
        by_reason[reason].append(claim)
    for reason, rejected in by_reason.items():
        ledger.log(case, "trades.rejected", f"Rejected for {listed(rejected)}: {reason}.")
        ledger.tell(
            case, case.applicant_id, "rejected", f"Your application for {listed(rejected)} is rejected: {reason}."
        )
