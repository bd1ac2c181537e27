"""What the checks of the other trading rules need besides trades and orders."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from abuse.models import CrossRequest
from compliance import models
from intake.batch import Batch
from intake.checking.codes import code_key
from intake.checking.columns import (
    DATE,
    INSTRUMENT,
    OWNING_PRODUCT,
    PARTICIPANT,
    PRODUCT,
    TIME,
    VALID_FROM,
    Choice,
    Clock,
    Column,
    Flag,
    Id,
    Instant,
    Number,
    Text,
    Whole,
    instrument,
    participant,
    percent,
)
from intake.kinds.base import ALWAYS, Records, from_valid_from
from intake.kinds.otr import VALID_UNTIL, ends_after_start
from market.models import Instrument, Product
from rulebook.checks.improve import Method, Parties
from rulebook.checks.positions import ExerciseAction
from rulebook.checks.records import State
from rulebook.checks.rfq import Procedure, Step
from rulebook.checks.volatility import Scope
from rulebook.periods import Period, day_period
from rulebook.terms import Account, InstrumentKind, ProductType, Side


class Happenings(Records):
    """Records that belong to a product's trading day, by the column `dated_by`."""

    dated_by = "time"

    def stored(self, batch: Batch, rows: list[Any]) -> None:
        for product, at in self._moments(rows):
            batch.footprint.touch(product.pk, Period.through(at, at))
            batch.footprint.arrived(product.pk, product.trading_date(at), at)

    def feed_days(self, rows: list[Any]) -> list[tuple[int, date]]:
        return [(product.pk, product.trading_date(at)) for product, at in self._moments(rows)]

    def _moments(self, rows: list[Any]) -> Iterator[tuple[Product, datetime]]:
        products = Product.objects.prefetch_related("terms").in_bulk({row.product_id for row in rows})
        for row in rows:
            product, when = products[row.product_id], getattr(row, self.dated_by)
            yield product, when if isinstance(when, datetime) else day_period(when, product.zone).starts_at


class OffBook(Happenings):
    dated_by = "entered_at"

    def store(self, batch: Batch) -> int:
        """An empty `confirmed_at` says that a party has not confirmed. A file without the column says nothing."""
        count = super().store(batch)
        parties = models.OffBookParty.objects
        if not batch.matching.gives("confirmed_at"):
            parties.filter(load=batch.load).update(tells_confirmation=False)
            return count
        given = {(row.instrument_id, row.trade_id, row.agreed_at) for row in batch.rows()}
        silent = parties.filter(tells_confirmation=False, trade_id__in={trade_id for _, trade_id, _ in given})
        told = [party for party in silent if (party.instrument_id, party.trade_id, party.agreed_at) in given]
        parties.filter(pk__in=[party.pk for party in told]).update(tells_confirmation=True)
        for party in told:
            batch.footprint.touch(party.product_id, Period.through(party.entered_at, party.entered_at))
        return count


class Exercises(Happenings):
    def store(self, batch: Batch) -> int:
        outrights = Instrument.objects.filter(kind=InstrumentKind.OUTRIGHT)
        rows = list(batch.rows())
        named = outrights.filter(pk__in={pk for row in rows for pk in (row.instrument_id, row.delivers_id) if pk})
        types = dict(named.values_list("pk", "product__type"))
        undefined = set(named.filter(put_call="").values_list("pk", flat=True))
        for row in rows:
            if types.get(row.instrument_id) != ProductType.OPTION:
                batch.refuse(row, "instrument", "is not an outright option")
            if row.delivers_id and types.get(row.delivers_id) != ProductType.FUTURE:
                batch.refuse(row, "delivers", "is not an outright future")
            elif row.delivers_id and row.instrument_id in undefined:
                batch.refuse(row, "delivers", "needs the option's put_call; load that with the instruments first")
        return super().store(batch)

    def stored(self, batch: Batch, rows: list[Any]) -> None:
        super().stored(batch, rows)
        futures = Instrument.objects.in_bulk({row.delivers_id for row in rows if row.delivers_id})
        for row in rows:
            # From a product's first exercise on, every report is held to the exercises on record.
            batch.footprint.touch(row.product_id, Period(row.time))
            if row.delivers_id:
                batch.footprint.touch(futures[row.delivers_id].product_id, Period.through(row.time, row.time))


class Positions(Happenings):
    dated_by = "date"


class Authorisations(Records):
    def stored(self, batch: Batch, rows: list[Any]) -> None:
        for product_id in Product.objects.values_list("pk", flat=True) if rows else ():
            batch.footprint.touch(product_id, ALWAYS)


def _one_corridor(row: Any) -> Iterator[tuple[str, str]]:
    for name in models.CORRIDORS:
        if getattr(row, name) is not None and getattr(row, f"{name}_percent") is not None:
            yield f"{name}_percent", f"is given as well as {name}; give one of them"


def _complete_message(row: Any) -> Iterator[tuple[str, str]]:
    if row.action in (Step.REQUEST, Step.ORDER) and not row.responder:
        yield "responder", f"is empty, and a {row.action} needs it"
    if row.action == Step.REQUEST and not row.procedure:
        yield "procedure", "is empty, and a request needs it"


def _in_sequence(row: Any) -> Iterator[tuple[str, str]]:
    if row.entered_at < row.agreed_at:
        yield "entered_at", "is before agreed_at"
    if row.confirmed_at and row.confirmed_at < row.entered_at:
        yield "confirmed_at", "is before entered_at"


def _interest(role: str) -> Sequence[Column]:
    return (
        participant(f"{role}_participant", required=True),
        Id(f"{role}_order", required=True),
        Number(f"{role}_price", required=True),
        Whole(f"{role}_quantity", required=True, positive=True),
        Text(f"{role}_trader", required=True),
        Text(f"{role}_owner", required=True, parse=code_key),
    )


_SIZES = (Whole("long", required=True), Whole("short", required=True))

PARAMETERS = Records(
    "check-parameters",
    models.CheckParameters,
    (
        PRODUCT,
        VALID_FROM,
        Number("corridor", positive=True),
        percent("corridor_percent", positive=True),
        Number("corridor_seconds", positive=True, maximum=86_400),
        Number("long_corridor", minimum=0),
        percent("long_corridor_percent", minimum=0),
        Number("long_corridor_seconds", positive=True, maximum=86_400),
        Number("static_corridor", minimum=0),
        percent("static_corridor_percent", minimum=0),
        Choice("interruption_scope", of=Scope),
        Flag("improve_admitted"),
        Whole("improve_min_volume"),
        Choice("improve_participants", of=Parties),
        Number("improve_waiting_ms", minimum=0),
        percent("improve_participation_percent", minimum=0, maximum=100),
        percent("improve_cap_percent", minimum=0, maximum=100),
        Choice("allocation", of=Method),
        Number("protection_ms", minimum=0),
        Clock("off_book_opens"),
        Clock("off_book_closes"),
        Whole("settlement_days"),
    ),
    key=("product_id", "valid_from"),
    period=from_valid_from,
    check=_one_corridor,
)
AUTHORISATIONS = Authorisations(
    "authorisations",
    models.Authorisation,
    (PARTICIPANT, Text("agent", required=True, parse=code_key), VALID_FROM, VALID_UNTIL),
    key=("participant_id", "agent", "valid_from"),
    check=ends_after_start,
    fills_in=True,
)
RECORDS = [
    Happenings(
        "phases",
        models.PhaseChange,
        (TIME, INSTRUMENT, Choice("phase", of=State, required=True), Number("price"), OWNING_PRODUCT),
        key=("instrument_id", "time", "phase"),
    ),
    Happenings(
        "improve",
        models.ImproveRequest,
        (
            Id("request_id", required=True),
            TIME,
            INSTRUMENT,
            Choice("ensured_side", of=Side, required=True),
            Flag("client", required=True),
            *_interest("ensured"),
            *_interest("basic"),
            Number("max_deviation", minimum=0),
        ),
        key=("instrument_id", "time", "request_id"),
    ),
    Happenings(
        "leg-prices",
        models.LegPrice,
        (
            Id("trade_id", required=True),
            TIME,
            INSTRUMENT,
            instrument("leg", required=True),
            Number("price", required=True),
        ),
        key=("instrument_id", "time", "trade_id", "leg_id"),
    ),
    OffBook(
        "off-book",
        models.OffBookParty,
        (
            Id("trade_id", required=True),
            INSTRUMENT,
            PARTICIPANT,
            Choice("side", of=Side, required=True),
            Instant("agreed_at", required=True),
            Instant("entered_at", required=True),
            Text("entered_by", parse=code_key),
            Instant("confirmed_at"),
            Text("confirmed_by", parse=code_key),
            OWNING_PRODUCT,
        ),
        key=("trade_id", "instrument_id", "agreed_at", "participant_id", "side"),
        check=_in_sequence,
        fills_in=True,
    ),
    Happenings(
        "rfq",
        models.RfqMessage,
        (
            Id("request_id", required=True),
            TIME,
            INSTRUMENT,
            PARTICIPANT,
            Choice("action", of=Step, required=True),
            participant("responder"),
            Choice("procedure", of=Procedure),
            Id("trade_id"),
            Choice("side", of=Side),
            Number("price"),
            Whole("quantity", positive=True),
            Number("bid"),
            Whole("bid_quantity"),
            Number("ask"),
            Whole("ask_quantity"),
        ),
        key=("request_id", "time", "participant_id", "action", "responder_id"),
        check=_complete_message,
        fills_in=True,
    ),
    Happenings(
        "transfers",
        models.Transfer,
        (
            Id("transfer_id", required=True),
            TIME,
            INSTRUMENT,
            participant("from_participant", required=True),
            Choice("from_account", of=Account, required=True),
            participant("to_participant", required=True),
            Choice("to_account", of=Account, required=True),
            *_SIZES,
        ),
        key=("instrument_id", "time", "transfer_id"),
    ),
    Exercises(
        "exercises",
        models.Exercise,
        (
            Id("exercise_id", required=True),
            TIME,
            INSTRUMENT,
            PARTICIPANT,
            Choice("account", of=Account, required=True),
            Choice("action", of=ExerciseAction, required=True),
            Whole("quantity", required=True, positive=True),
            instrument("delivers"),
        ),
        key=("instrument_id", "time", "exercise_id", "participant_id", "account", "action"),
    ),
    Positions(
        "positions",
        models.ReportedPosition,
        (DATE, PARTICIPANT, INSTRUMENT, Choice("account", of=Account, required=True), *_SIZES),
        key=("date", "instrument_id", "participant_id", "account"),
    ),
    Happenings(
        "cross-requests",
        CrossRequest,
        (TIME, PARTICIPANT, INSTRUMENT, Whole("quantity", required=True, positive=True)),
        key=("instrument_id", "time", "participant_id", "quantity"),
    ),
]
