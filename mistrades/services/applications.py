"""Applying for a cancellation, and taking the application back."""

import secrets
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import UploadedFile

from accounts.models import Participant, User
from common.errors import Conflict, Refusal
from common.templatetags.figures import money, precise, when
from market.models import Trade
from market.naming import number_of
from mistrades import assessment, stakes
from mistrades.models import Case, Claim
from mistrades.services import lapses, settling
from mistrades.services.ledger import Ledger, claims_in_full, listed, read_again, step
from mistrades.services.receipts import Receipt, receipt
from webhooks import events
from webhooks.models import EventType

MOST_TRADES = 2000
LARGEST_ATTACHMENT_BYTES = 20 * 2**20


def title_for(trades: Sequence[Trade]) -> str:
    codes = sorted({trade.instrument.code for trade in trades})
    where = ", ".join(codes) if len(codes) <= 3 else f"{len(codes)} instruments"
    return f"{len(trades):,} trade{'s' * (len(trades) != 1)} in {where}"


def apply(
    actor: User,
    applicant: Participant,
    trades: Sequence[Trade],
    now: datetime,
    *,
    statement: str = "",
    attachment: UploadedFile | None = None,
    submission: str = "",
    **received: Any,
) -> Case:
    """Sent again with the same `submission`, it returns the first case and charges nothing more."""
    arrival = receipt(actor, applicant, now, **received)
    trades = list(dict.fromkeys(trades))
    _check(actor, trades, arrival.received_at, attachment)
    case = Case(kind=Case.Kind.APPLICATION, applicant=applicant, statement=statement, submission=submission)
    with _keeping(case, attachment), step(actor, now) as ledger:
        if earlier := sent_before(actor, submission, applicant, [number_of(trade) for trade in trades]):
            return earlier
        _file(ledger, case, read_again(trades), arrival)
    return case


def sent_before(actor: User, submission: str, applicant: Participant, names: Collection[str]) -> Case | None:
    """The case that this user filed under this key. The key must not have served for another application."""
    earlier = Case.objects.filter(recorded_by=actor, submission=submission).first() if submission else None
    if earlier is None:
        return None
    # By the case's own trades: an id may have come to fit others since.
    known_as = [{claim.trade.trade_id, number_of(claim.trade)} for claim in earlier.claims.prefetch_related("trade")]
    named = {name.strip() for name in names}
    if earlier.applicant != applicant or not named <= set().union(*known_as) or not all(named & k for k in known_as):
        raise Conflict(f"This was sent before with other trades or for another firm, as {earlier}. Start a new one.")
    return earlier


def withdraw(actor: User, case: Case, now: datetime, **received: Any) -> None:
    """Takes back whatever is not decided yet. The fee stays."""
    if not case.is_application:
        raise Refusal("Only an application can be withdrawn.")
    arrival = receipt(actor, case.applicant, now, **received)
    if case.received_at and arrival.received_at < case.received_at:
        raise Refusal("A withdrawal cannot have been received before the application.", "received_at")
    with step(actor, now) as ledger:
        claims = list(claims_in_full().filter(case=case))
        # The applicant gets to read the kept figures.
        figures = assessment.current_figures(case, claims, firm=case.applicant_id)
        pending = [claim for claim in claims if claim.state == Claim.State.PENDING]
        if not pending:
            raise Conflict("The application has been decided or withdrawn already.")
        for claim in pending:
            ledger.move(claim, Claim.State.WITHDRAWN, figures[claim.pk])
        text = f"Withdrawn for {listed(pending)}, at {when(arrival.received_at, case.zone)} {arrival}."
        ledger.log(case, "case.withdrawn", text, before="pending")
        trade_ids = [claim.trade_id for claim in pending]
        text = f"You withdrew the application for {listed(pending)}. The fee stays."
        if lapses.review(ledger, case.applicant_id, trade_ids):
            text += " The time limit in our notice to apply holds as if you had not applied."
        ledger.tell(case, case.applicant_id, "withdrawn", text)
        settling.settle(ledger, trade_ids)


@contextmanager
def _keeping(case: Case, attachment: UploadedFile | None) -> Iterator[None]:
    """The file is stored before the step, so that slow storage holds up nobody else, and goes if nothing is filed."""
    if not attachment:
        yield
        return
    case.attachment_name = attachment.name or "attachment"
    case.attachment.save(secrets.token_hex(16), attachment, save=False)
    filed = False
    try:
        yield
        filed = case.pk is not None
    finally:
        if not filed:
            case.attachment.delete(save=False)


def _file(ledger: Ledger, case: Case, trades: Sequence[Trade], arrival: Receipt) -> None:
    first = min(trades, key=lambda trade: trade.time)
    case.fee_eur = ledger.settings.nearest(first.time).application_fee_eur
    case.at_stake_eur = stakes.in_eur(trades)
    case.title, case.timezone = title_for(trades), first.product.timezone
    case.stage, case.opened_at, case.urgent_since = Case.Stage.WAITING, ledger.now, arrival.received_at
    for name, value in arrival.fields().items():
        setattr(case, name, value)
    case.save()
    claims = Claim.objects.bulk_create(Claim(case=case, trade=trade) for trade in trades)

    at, trade_ids = precise(arrival.received_at, case.zone), [trade.pk for trade in trades]
    text = f"{case.applicant} applied for {listed(claims)}. Received at {at} {arrival}."
    ledger.log(case, "case.applied", text, trades=trade_ids, fee_eur=case.fee_eur)
    text = f"Your application for {listed(claims)} was received at {at}. The fee is {money(case.fee_eur)}."
    ledger.tell(case, case.applicant_id, "application received", text)
    ledger.tell_staff(f"{case}: {case.applicant} has applied", f"{case.title}.", case.get_absolute_url())
    events.publish([_event(case, trades)], ledger.now)
    lapses.review(ledger, case.applicant_id, trade_ids)


def _event(case: Case, trades: Sequence[Trade]) -> events.Event:
    data = {name: getattr(case, name) for name in ("id", "title", "received_at", "at_stake_eur")}
    data |= {"applicant": str(case.applicant), "trade_count": len(trades)}
    return events.Event(EventType.APPLICATION, case.get_absolute_url(), data)


def _check(actor: User, trades: Sequence[Trade], received_at: datetime, attachment: UploadedFile | None) -> None:
    if not 0 < len(trades) <= MOST_TRADES:
        raise Refusal(f"Name between 1 and {MOST_TRADES:,} trades.", "trades")
    if actor.participant_id and not all(trade.sides_of(actor.participant_id) for trade in trades):
        raise PermissionDenied
    if later := next((trade for trade in trades if trade.time > received_at), None):
        raise Refusal(f"Trade {later} was concluded after the time of receipt.", "received_at")
    if attachment and (attachment.size or 0) > LARGEST_ATTACHMENT_BYTES:
        raise Refusal(f"An attachment can be up to {LARGEST_ATTACHMENT_BYTES // 2**20} MiB.", "attachment")
