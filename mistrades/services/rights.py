"""Voting rights and the right to apply: using them, telling their holders, extending and forfeiting them."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Prefetch

from accounts import notices
from accounts.models import User
from common.access import Can
from common.errors import Conflict, Refusal, required
from common.templatetags.figures import precise, when
from market.models import Trade
from market.selectors import trades_in_full
from mistrades.models import Claim, LapseNotice, Right, VotingRight
from mistrades.services import clocks, outcomes
from mistrades.services.ledger import Ledger, claims_in_full, step
from mistrades.services.receipts import receipt
from rulebook.applications import lapse_notice_is_due

LONGEST_EXTENSION = timedelta(days=1)


def in_full(model: type[Right]) -> Any:
    related = (
        [Prefetch("trade", trades_in_full())]
        if model is LapseNotice
        else ["case", Prefetch("claims", claims_in_full())]
    )
    return model._default_manager.prefetch_related("participant", *related)


def vote(actor: User, right: VotingRight, now: datetime, *, choice: str, **received: Any) -> None:
    """Sent again with the same choice, it changes nothing."""
    arrival = receipt(actor, right.participant, now, **received)
    with step(actor, now) as ledger:
        right = in_full(VotingRight).get(pk=right.pk)
        if choice not in right.options:
            raise Refusal(f"Choose {' or '.join(right.options)}.", "choice")
        if right.choice == choice:
            return
        _require_unsettled(right)
        if arrival.received_at < (right.case.received_at or right.case.opened_at):
            raise Refusal("A vote cannot have been received before the case began.", "received_at")
        deadline = right.deadline
        if right.status == Right.Status.OPEN and deadline and not deadline.admits(arrival.received_at):
            raise Conflict(f"The time to vote ended at {when(right.expires_at, right.zone)}.")
        right.choice, right.settled_at = choice, now
        right.told_at = right.told_at or arrival.received_at
        right.status = Right.Status.TAKE_OVER_DUE if choice == VotingRight.Choice.TAKE_OVER else Right.Status.USED
        for name, value in arrival.fields().items():
            setattr(right, name, value)
        right.save()

        chosen, at = right.get_choice_display().lower(), precise(arrival.received_at, right.zone)
        ledger.log(
            right.case,
            "vote.cast",
            f"{right.participant or 'The benefited party'} voted: {chosen}. Received at {at} {arrival}.",
            right=right.pk,
            choice=choice,
        )
        ledger.tell(right.case, right.participant_id, "vote received", f"Your vote was received at {at}: {chosen}.")
        if choice == VotingRight.Choice.CORRECT:
            outcomes.correct(ledger, right.case, _voting(right))
        elif choice == VotingRight.Choice.CANCEL:
            outcomes.cancel(ledger, right.case, _voting(right), "as the benefited party chose")
        elif choice == VotingRight.Choice.TAKE_OVER:
            ledger.tell_staff(
                f"{right.case}: confirm the take-over", f"{right.participant} asks for it.", right.get_absolute_url()
            )


def settle_take_over(actor: User, right: VotingRight, now: datetime, *, confirmed: bool, reason: str = "") -> None:
    """The Board "may" enter the take-over, so a supervisor confirms it, or declines with a reason."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(VotingRight).get(pk=right.pk)
        if right.status != Right.Status.TAKE_OVER_DUE:
            raise Conflict("No take-over is waiting here.")
        right.status = Right.Status.USED
        right.save()
        if confirmed:
            ledger.log(right.case, "take_over.confirmed", "The take-over is confirmed.", right=right.pk)
            outcomes.take_over(ledger, right.case, list(right.claims.all()))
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


def send_lapse_notice(actor: User, trade: Trade, now: datetime) -> LapseNotice:
    """Tell the disadvantaged participant that it could apply (No. 2.9.2 (2))."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        trade = trades_in_full().get(pk=trade.pk)
        if obstacle := lapse_obstacle(trade, now):
            raise Conflict(obstacle)
        assert trade.losing_side
        notice = LapseNotice(trade=trade, participant=trade.party(trade.losing_side))
        if notices.has_portal_user(notice.participant):
            clocks.start(ledger, notice, trade, now)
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
    if loser is None or trade.status != "standing":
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
        right.save()
        ends = when(right.expires_at, right.zone)
        report(ledger, right, "right.extended", f"Extended to {ends}. {required(reason)}", before=before)
        tell(ledger, right, "more time", f"Your time has been extended to {ends}.")


def forfeit_held(actor: User, right: Right, now: datetime, *, reason: str) -> None:
    """A supervisor's finding that an outage did not keep the holder from acting."""
    actor.require(Can.DECIDE)
    with step(actor, now) as ledger:
        right = in_full(type(right)).get(pk=right.pk)
        if right.status != Right.Status.HELD:
            raise Conflict("Only a right that is held after an outage is forfeited by hand.")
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
            if right.kind == VotingRight.Kind.PRICE:
                outcomes.cancel(ledger, right.case, _voting(right), "for want of a vote")
    set_status(rights, status=Right.Status.FORFEITED, settled_at=ledger.now)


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


def _voting(right: VotingRight) -> list[Claim]:
    return [claim for claim in right.claims.all() if claim.state == Claim.State.VOTING]


def _require_unsettled(right: Right) -> None:
    if not right.is_unsettled:
        raise Conflict(f"This right is no longer open: it is {right.get_status_display().lower()}.")
