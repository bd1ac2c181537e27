"""Applying for a cancellation, and taking the application back."""

import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import UploadedFile

from accounts.models import Participant, User
from common.errors import Conflict, Refusal
from common.templatetags.figures import precise, when
from market.models import Trade
from mistrades import assessment
from mistrades.models import Case, Claim, LapseNotice, Right
from mistrades.services.ledger import claims_in_full, listed, step
from mistrades.services.receipts import receipt
from rulebook.figures import money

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
    with step(actor, now) as ledger:
        if submission and (earlier := Case.objects.filter(recorded_by=actor, submission=submission).first()):
            if set(earlier.claims.values_list("trade", flat=True)) != {trade.pk for trade in trades}:
                raise Conflict(f"This form was sent before with other trades, as {earlier}. Start a new one.")
            return earlier
        first = min(trades, key=lambda trade: trade.time)
        fee = ledger.settings.nearest(first.time).application_fee_eur
        case = Case(
            kind=Case.Kind.APPLICATION,
            applicant=applicant,
            statement=statement,
            fee_eur=fee,
            submission=submission,
            title=title_for(trades),
            timezone=first.product.timezone,
            opened_at=now,
            urgent_since=arrival.received_at,
            stage=Case.Stage.WAITING,
            **arrival.fields(),
        )
        if attachment:
            case.attachment_name = attachment.name or "attachment"
            case.attachment.save(secrets.token_hex(16), attachment, save=False)
        case.save()
        claims = Claim.objects.bulk_create(Claim(case=case, trade=trade) for trade in trades)
        LapseNotice.objects.filter(trade__in=trades, participant=applicant).unsettled().exclude(
            status=Right.Status.OPEN, expires_at__lt=arrival.received_at
        ).update(status=Right.Status.USED, settled_at=now)

        at = precise(arrival.received_at, case.zone)
        text = f"{applicant} applied for {listed(claims)}. Received at {at} {arrival}."
        ledger.log(case, "case.applied", text, trades=[trade.pk for trade in trades], fee_eur=fee)
        ledger.tell(
            case,
            applicant.pk,
            "application received",
            f"Your application for {listed(claims)} was received at {at}. The fee is {money(fee)}.",
        )
        ledger.tell_staff(f"{case}: {applicant} has applied", f"{case.title}.", case.get_absolute_url())
    return case


def withdraw(actor: User, case: Case, now: datetime, **received: Any) -> None:
    """Takes back whatever is not decided yet. The fee stays."""
    if not case.is_application:
        raise Refusal("Only an application can be withdrawn.")
    arrival = receipt(actor, case.applicant, now, **received)
    with step(actor, now) as ledger:
        claims = list(claims_in_full().filter(case=case))
        figures = assessment.current_figures(case, claims)
        pending = [claim for claim in claims if claim.state == Claim.State.PENDING]
        if not pending:
            raise Conflict("The application has been decided or withdrawn already.")
        for claim in pending:
            ledger.move(claim, Claim.State.WITHDRAWN, figures[claim.pk])
        text = f"Withdrawn for {listed(pending)}, at {when(arrival.received_at, case.zone)} {arrival}."
        ledger.log(case, "case.withdrawn", text, before="pending")
        ledger.tell(
            case, case.applicant_id, "withdrawn", f"You withdrew the application for {listed(pending)}. The fee stays."
        )


def _check(actor: User, trades: Sequence[Trade], received_at: datetime, attachment: UploadedFile | None) -> None:
    if not 0 < len(trades) <= MOST_TRADES:
        raise Refusal(f"Name between 1 and {MOST_TRADES:,} trades.", "trades")
    if actor.participant_id and not all(trade.sides_of(actor.participant_id) for trade in trades):
        raise PermissionDenied
    if later := next((trade for trade in trades if trade.time > received_at), None):
        raise Refusal(f"Trade {later} was concluded after the time of receipt.", "received_at")
    if attachment and (attachment.size or 0) > LARGEST_ATTACHMENT_BYTES:
        raise Refusal(f"An attachment can be up to {LARGEST_ATTACHMENT_BYTES // 2**20} MiB.", "attachment")
