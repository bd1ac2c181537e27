"""The case file as a PDF. It shows what its `CaseFile` shows, and nothing else."""

from datetime import datetime
from typing import Any

from common.documents.pdf import Document
from common.fields import label
from common.templatetags.figures import money, number, precise, when
from mistrades import pdf_chart
from mistrades.selectors import CaseFile, Line

WORKINGS_SHOWN = 50
CHART_HEIGHT = 65
# Released names, which other programs may import.
INK, MUTED, BAND, ALARM = (28, 36, 48), (100, 110, 125), (222, 233, 246), (190, 30, 45)


def render(file: CaseFile, now: datetime) -> bytes:
    case = file.case
    document = Document(f"{case}: {case.get_kind_display().lower()}", f"As of {when(now, case.zone)}")
    document.rows(None, _facts(file), (1, 3))
    for instrument, period in file.charts:
        document.heading(f"{instrument} around the trade{'' if file.firm is None else ' (your own trades)'}")
        pdf_chart.add(document, instrument, period, file.firm, set(file.trade_ids), height=CHART_HEIGHT)

    document.heading("Trades")
    last = "Your side" if file.firm else "Buyer / seller"
    rows = [_trade_row(line, file.firm) for line in file.lines]
    document.rows(
        ["Trade", "Time", "Instrument", "Quantity", "Price", "Reference", "Range", last, "State"],
        rows,
        (6, 5, 4, 3, 3, 3.2, 2.6, 4.4, 3.3),
    )
    for line in file.lines[:WORKINGS_SHOWN]:
        document.heading(f"Working for trade {line.trade}")
        document.rows(None, _working(line, file), (3, 2, 8))

    document.heading("Timeline")
    events = [
        (
            when(event.at, case.zone),
            "" if file.firm else f"To {event.participant}" if event.participant else event.actor or "System",
            event.text,
        )
        for event in file.events
    ]
    document.rows(None, events, (3, 0.1 if file.firm else 2, 9))
    if file.bookings:
        document.heading("Bookings")
        rows = [
            (
                when(b.booked_at, case.zone),
                b.get_kind_display(),
                b.trade,
                b.party or "Not on record",
                b.side,
                b.against,
                number(b.quantity),
                number(b.price),
            )
            for b in file.bookings
        ]
        document.rows(
            ["Booked", "Kind", "Trade", "Party", "Side", "Against", "Quantity", "Price"],
            rows,
            (5, 3, 4, 3, 2, 4, 2.5, 3),
        )
    return document.finished()


def _facts(file: CaseFile) -> list[tuple[Any, ...]]:
    case = file.case
    facts: list[tuple[Any, ...]] = [
        ("State", f"Closed at {when(file.closed_at, case.zone)}" if file.closed_at else "Open")
    ]
    if file.shows_application:
        facts += [
            ("Applicant", case.applicant),
            ("Received", f"{precise(case.received_at, case.zone)}, by {case.get_channel_display().lower()}"),
            ("From", f"{case.person} ({case.get_person_role_display().lower()})"),
            ("Fee", money(case.fee_eur)),
            ("Statement", case.statement or "None"),
            ("Attachment", case.attachment_name or "None"),
        ]
    elif file.firm is None:
        facts += [("Selection", case.criteria), ("Reason", case.statement)]
    return facts


def _trade_row(line: Line, firm: int | None) -> tuple[Any, ...]:
    trade, figures = line.trade, line.figures
    parties = (
        " and ".join(trade.sides_of(firm)) if firm else f"{trade.buyer or 'unknown'} / {trade.seller or 'unknown'}"
    )
    sizes = map(number, (trade.quantity, trade.price, figures.reference, figures.range))
    return (
        trade,
        precise(trade.time, trade.zone),
        trade.instrument,
        *sizes,
        parties,
        label(line.claim.state if line.claim else ""),
    )


def _working(line: Line, file: CaseFile) -> list[tuple[Any, ...]]:
    figures = line.figures
    source = (
        f"{number(figures.reference)}, from {line.source_name}, as of {precise(line.reference_at, line.trade.zone)}"
    )
    rows = [
        ("Reference", "", source if figures.reference else "None"),
        ("Range", "", "\n".join(figures.range_steps) or "None"),
    ]
    rows += [
        (f"{each['title']}: {'yes' if each['met'] else 'NO'}", each["rule"], each["working"])
        for each in figures.conditions
    ]
    if line.verdict:
        rows.append(("Assessment", "", line.verdict))
    if line.claim and line.claim.departure_reason and file.firm is None:
        rows.append(("Departure", "", line.claim.departure_reason))
    return rows
