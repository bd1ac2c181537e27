"""Voting rights and the right to apply: using them, telling their holders, extending and forfeiting them."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Prefetch

from accounts import notices
from accounts.models import User
from common.errors import Conflict, Refusal, required
from common.templatetags.figures import precise, when
from common.web.access import Can
from market.models import Trade
from market.selectors import trades_in_full
from mistrades import contracts, stakes
from mistrades.models import Claim, LapseNotice, Right, VotingRight
from mistrades.services import clocks, lapses, outcomes, settling
from mistrades.services.ledger import Ledger, claims_in_full, read_again, step
from mistrades.services.receipts import Receipt, receipt
from rulebook.applications import lapse_notice_is_due

LONGEST_EXTENSION = timedelta(days=1)


def in_full(model: type[Right]) -> Any:
    related = (
        [Prefetch("trade", trades_in_full())]
        if model is LapseNotice
        else ["case", Prefetch("claims", claims_in_full())]
    )
    return model._default_manager.prefetch_related("participant", *related)


def vote(
    actor: User, right: VotingRight, now: datetime, *, choice: str, arrived_at: datetime | None = None, **received: Any
) -> None:
    """Sent again with the same choice, it changes nothing. `arrived_at` is when the request reached us."""
    arrival = receipt(actor, right.participant, now, arrived_at=arrived_at, **received)
    with step(actor, now) as ledger:
        right = in_full(VotingRight).get(pk=right.pk)
        if choice not in right.options:
            raise Refusal(f"Choose {' or '.join(right.options)}.", "choice")
        if right.choice == choice:
            return
        overtaken = _was_overtaken(right, arrived_at or now)
        if not overtaken:
            _require_unsettled(right)
        if arrival.received_at < (right.case.received_at or right.case.opened_at):
            raise Refusal("A vote cannot have been received before the case began.", "received_at")
        deadline = right.deadline
        if right.status != Right.Status.HELD and deadline and not deadline.admits(arrival.received_at):
            raise Conflict(f"The time to vote ended at {when(right.expires_at, right.zone)}.")
        _record_vote(ledger, right, choice, arrival)
        if overtaken:
            _undo_forfeiture(ledger, right)
        settling.settle(ledger, _trade_ids([right]))


def _was_overtaken(right: VotingRight, arrived_at: datetime) -> bool:
    """Whether the forfeiture was booked while this request was waiting its turn."""
    return right.status == Right.Status.FORFEITED and bool(right.enforce_after and arrived_at <= right.enforce_after)


def _record_vote(ledger: Ledger, right: VotingRight, choice: str, arrival: Receipt) -> None:
    right.choice, right.settled_at = choice, ledger.now
    right.told_at = right.told_at or arrival.received_at
    right.status = Right.Status.TAKE_OVER_DUE if choice == VotingRight.Choice.TAKE_OVER else Right.Status.USED
    for name, value in arrival.fields().items():
        setattr(right, name, value)
    right.save()
    chosen, at = right.get_choice_display().lower(), precise(arrival.received_at, right.zone)
    text = f"{right.participant or 'The benefited party'} voted: {chosen}. Received at {at} {arrival}."
    ledger.log(right.case, "vote.cast", text, right=right.pk, choice=choice)
    ledger.tell(right.case, right.participant_id, "vote received", f"Your vote was received at {at}: {chosen}.")
    if choice == VotingRight.Choice.TAKE_OVER:
        ledger.tell_staff(
            f"{right.case}: confirm the take-over", f"{right.participant} asks for it.", right.get_absolute_url()
        )


def _undo_forfeiture(ledger: Ledger, right: VotingRight) -> None:
    """A correction is a counter trade and a new trade, and the forfeiture has booked only the first."""
    text = "The vote had arrived in time, so the forfeiture is set aside."
    report(ledger, right, "right.restored", text, before=Right.Status.FORFEITED)
    tell(ledger, right, "your vote counts", text)
    if right.choice != VotingRight.Choice.CORRECT:
        return
    countered = set(right.case.bookings.values_list("trade", flat=True))
    claims = [
        claim
        for claim in right.claims.all()
        if claim.state in (Claim.State.CANCELLED, Claim.State.CORRECTED)
        and claim.trade_id in countered
        and right.participant in stakes.beneficiaries(claim)
    ]
    second_votes = in_full(VotingRight).filter(
        kind=VotingRight.Kind.TAKE_OVER, participant=right.participant, claims__in=claims
    )
    if second_votes.filter(choice=VotingRight.Choice.TAKE_OVER, status=Right.Status.USED, declined=False).exists():
        raise Conflict("The trade has been cancelled, and you have since handed the strategy's other legs over.")
    outcomes.replace_cancelled(ledger, right.case, {claim: [right.participant] for claim in claims})
    ledger.write()
    for second in second_votes.live().distinct():
        if not stakes.hand_overs(second.claims.all()):
            settling.void(ledger, second, "The price is corrected after all, so the strategy is whole.")


def settle_take_over(actor: User, right: VotingRight, now: datetime, *, confirmed: bool, reason: str = "") -> None:
    """The Board "may" enter the take-over, so a supervisor confirms it, or declines with a reason."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(VotingRight).get(pk=right.pk)
        if right.status != Right.Status.TAKE_OVER_DUE:
            raise Conflict("No take-over is waiting here.")
        if confirmed:
            ledger.log(right.case, "take_over.confirmed", "The take-over is confirmed.", right=right.pk)
            outcomes.take_over(ledger, right.case, list(right.claims.all()))
            if not ledger.bookings:
                text = "No leg is left to hand over, so nothing is booked."
                report(ledger, right, "take_over.empty", text)
                tell(ledger, right, "nothing to hand over", text)
        else:
            ledger.log(
                right.case, "take_over.declined", f"The take-over is declined. {required(reason)}", right=right.pk
            )
            ledger.tell(
                right.case,
                right.participant_id,
                "take-over declined",
                "Supervision has declined the take-over. The other legs stay with you.",
            )
        right.status, right.declined = Right.Status.USED, not confirmed
        right.save()
        settling.settle(ledger, {booking.trade_id for booking in ledger.bookings})


def send_lapse_notice(actor: User, trade: Trade, now: datetime) -> LapseNotice:
    """Tell the disadvantaged participant that it could apply (No. 2.9.2 (2))."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        [trade] = read_again([trade])
        if obstacle := lapse_obstacle(trade, now):
            raise Conflict(obstacle)
        assert trade.losing_side
        notice = LapseNotice(trade=trade, participant=trade.party(trade.losing_side))
        if notices.has_portal_user(notice.participant):
            clocks.start(ledger, notice, trade, ledger.now, in_portal=True)
        notice.save()
        until = f"by {when(notice.expires_at, trade.zone)}" if notice.expires_at else "at once"
        report(ledger, notice, "lapse.notified", f"{notice.participant} must apply {until}.")
        tell(
            ledger,
            notice,
            "apply now or lose the right",
            f"You could apply for the cancellation of trade {trade}. Unless you do so {until}, the right is gone.",
        )
    return notice


def lapse_obstacle(trade: Trade, now: datetime) -> str:
    """Why the notice cannot be sent, if it cannot."""
    loser = trade.party(trade.losing_side) if trade.flagged and trade.losing_side else None
    if loser is None or not contracts.stands(trade):
        return "The trade must stand, be out of range, and have a disadvantaged party on record."
    if not lapse_notice_is_due(trade.windows, now):
        return "The notice can go once 30 minutes have passed, and while an application is still in time."
    if (
        trade.lapse_notices.filter(participant=loser).exists()
        or trade.claims.open().filter(case__applicant=loser).exists()
    ):
        return "The participant has been told, or has applied, already."
    return ""


def record_told(actor: User, right: Right, now: datetime, *, told_at: datetime, person: str) -> None:
    """For a firm with no portal user, the time runs from when staff told it."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(type(right)).get(pk=right.pk)
        _require_unsettled(right)
        if right.told_at:
            raise Conflict(f"It was told at {when(right.told_at, right.zone)}.")
        trade = clocks.trade_of(right)
        earliest = right.case.opened_at if isinstance(right, VotingRight) else trade.windows.early_until
        if not earliest.replace(microsecond=0) <= told_at <= now:
            raise Refusal(f"The time must lie between {when(earliest, right.zone)} and now.", "told_at")
        clocks.start(ledger, right, trade, told_at)
        # The grace is for keying in an answer, so it cannot have run out before this very entry.
        assert right.deadline
        right.enforce_after = max(right.deadline.enforced_after, now + right.deadline.grace)
        right.save()
        text = (
            f"Told {required(person, 'person')} at {when(told_at, right.zone)}. "
            f"The time ends at {when(right.expires_at, right.zone)}."
        )
        report(ledger, right, "right.told", text)


def extend(actor: User, right: Right, now: datetime, *, until: datetime, reason: str) -> None:
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(type(right)).get(pk=right.pk)
        _require_unsettled(right)
        before = right.expires_at
        if before is None:
            raise Conflict("The time has not begun: record when the participant was told.")
        if not max(before, now) < until <= now + LONGEST_EXTENSION:
            raise Refusal("The new end must be later than the old one and than now, and within a day.", "until")
        clocks.run_until(ledger, right, clocks.trade_of(right), until)
        right.told_in_portal = right.told_in_portal and notices.has_portal_user(right.participant)
        right.save()
        ends = when(right.expires_at, right.zone)
        report(ledger, right, "right.extended", f"Extended to {ends}. {required(reason)}", before=before)
        tell(ledger, right, "more time", f"Your time has been extended to {ends}.")
        if isinstance(right, LapseNotice):
            lapses.review(ledger, right.participant_id, [right.trade_id])


def forfeit_held(actor: User, right: Right, now: datetime, *, reason: str) -> None:
    """A supervisor's finding that nothing kept the holder from acting."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(type(right)).get(pk=right.pk)
        if right.status != Right.Status.HELD:
            raise Conflict("Only a right that is held is forfeited by hand.")
        if right.deadline and right.deadline.admits(now):
            raise Conflict(f"The time allowed runs until {when(right.expires_at, right.zone)}.")
        report(ledger, right, "right.released", f"The hold is lifted. {required(reason)}")
        forfeit(ledger, [right])


def forfeit(ledger: Ledger, rights: Sequence[Right]) -> None:
    for right in rights:
        ended = when(right.expires_at, right.zone)
        report(
            ledger,
            right,
            "right.forfeited",
            f"{right.participant or 'The holder'} did not act by {ended}, and forfeits the right.",
            before=right.status,
        )
        if isinstance(right, LapseNotice):
            tell(
                ledger, right, "the right to apply has lapsed", f"You did not apply for trade {right.trade} by {ended}."
            )
        elif isinstance(right, VotingRight):
            tell(ledger, right, "the time to vote has ended", f"You did not vote by {ended}.")
    set_status(rights, status=Right.Status.FORFEITED, held_because="", settled_at=ledger.now)
    if trade_ids := _trade_ids([right for right in rights if isinstance(right, VotingRight)]):
        settling.settle(ledger, trade_ids)


def set_status(rights: Sequence[Right], **values: Any) -> None:
    """The rights are all of one kind."""
    if rights:
        type(rights[0])._default_manager.filter(pk__in=[right.pk for right in rights]).update(**values)


def report(ledger: Ledger, right: Right, action: str, text: str, *, before: Any = None) -> None:
    if isinstance(right, VotingRight):
        ledger.log(right.case, action, text, before=before, right=right.pk)
    else:
        ledger.record(action, right, before=before, after={"text": text})


def tell(ledger: Ledger, right: Right, subject: str, body: str) -> None:
    if isinstance(right, VotingRight):
        ledger.tell(right.case, right.participant_id, subject, body)
    elif isinstance(right, LapseNotice) and right.participant_id:
        ledger.letters.append(
            notices.for_firm(right.participant_id, f"Trade {right.trade}: {subject}", body, right.get_absolute_url())
        )


def _trade_ids(rights: Sequence[VotingRight]) -> set[int]:
    return {claim.trade_id for right in rights for claim in right.claims.all()}


def _require_unsettled(right: Right) -> None:
    if not right.is_unsettled:
        raise Conflict(f"This right is no longer open: it is {right.get_status_display().lower()}.")
