"""Participants, products, instruments and legs: what all other kinds refer to by code."""

from collections import defaultdict
from datetime import date, datetime, time
from typing import Any

from django.db.models import Model
from django.utils import timezone

from accounts import audit
from accounts.models import Clearing, Participant
from common import spelling
from common.errors import Refusal
from intake.batch import Batch, Footprint
from intake.checking.codes import by_code, code_key
from intake.checking.columns import (
    INSTRUMENT,
    PRODUCT,
    Choice,
    Clock,
    Day,
    Flag,
    Instant,
    Number,
    Text,
    Whole,
    currency,
    instrument,
)
from intake.kinds.base import ALWAYS, REPLACE_HINT, Kind
from intake.storing import shared_rows, trading_days
from market import instrument_terms
from market.calendars import calendar_name
from market.models import FeedDay, Instrument, InstrumentTerms, Leg, Load, Product, ProductTerms
from market.selectors import instruments_in_full
from otr import months
from rulebook.identifiers import lei_fault
from rulebook.periods import BEGINNING, day_period
from rulebook.strategies import Strategy
from rulebook.terms import ClearingRole, InstrumentKind, ProductType, PutCall, Side, TradeIdScope

NAME = Text("name", longest=300)
OPTIONAL_VALID_FROM = Instant("valid_from", or_date=True)
_OWN_CODE = "an instrument of another product needs a code of its own"
_LINKED = "cannot change once the instrument has legs, or is a leg or an underlying; withdraw the load that linked it"
_NEW_CODE = "withdraw the loads of that data first, or add it under a new code"
DATED_HINT = f"give a new one with its valid_from or, {REPLACE_HINT}"


def _differences(record: Model, values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if getattr(record, name) != value}


def _change(batch: Batch, record: Model, values: dict[str, Any]) -> bool:
    """Store a record with these values, on the audit trail. Returns whether anything changed."""
    differences = _differences(record, values)
    if record.pk and not differences:
        return False
    before = {name: getattr(record, name) for name in differences} if record.pk else None
    for name, value in differences.items():
        setattr(record, name, value)
    record.save()
    if before:
        audit.record(
            batch.load.loaded_by, f"{batch.load.kind}.changed", record, batch.now, before=before, after=differences
        )
    return True


def _stated(row: Any, *names: str) -> dict[str, Any]:
    """A column that is absent or empty leaves what is stored alone."""
    return {name: getattr(row, name) for name in names if getattr(row, name) is not None}


def _emptied(batch: Batch, row: Any, **blanks: Any) -> dict[str, Any]:
    """But a form that changes a record shows what is stored, so there a field that is empty has been emptied."""
    is_change = batch.load.door == Load.Door.FORM and batch.replaces
    given = (name for name in blanks if is_change and batch.matching.gives(name))
    return {name: blanks[name] for name in given if getattr(row, name) is None}


def _refuse_contradictions(batch: Batch, code: str, *also: str) -> None:
    key = ", ".join([f'upper("{code}")', *also])
    distinct = f"(SELECT min(row_number) AS row_number, * EXCLUDE (row_number) FROM {batch.staged} GROUP BY ALL)"
    numbered = f"(SELECT *, row_number() OVER (PARTITION BY {key} ORDER BY row_number) AS place FROM {distinct})"
    batch.refuse_where(
        "place > 1", code, "is in an earlier line too, with other values; keep the right line", rows=numbered
    )
    batch.stop_if_refused()


def _lei(text: str) -> str:
    lei = "".join(text.split()).upper()
    if fault := lei_fault(lei):
        raise spelling.Unreadable(fault)
    return lei


class Participants(Kind):
    name = "participants"
    columns = (
        Text("participant", required=True),
        NAME,
        Text("lei", parse=_lei),
        Choice("role", of=ClearingRole),
        Text("clearing_member"),
        OPTIONAL_VALID_FROM,
    )

    def store(self, batch: Batch) -> int:
        _refuse_contradictions(batch, "participant", "valid_from")
        rows = list(batch.rows())
        firms = by_code(Participant, {code for row in rows for code in (row.participant, row.clearing_member) if code})
        changed = set()
        for row in rows:
            firm = firms.setdefault(code_key(row.participant), Participant(code=row.participant))
            if _change(batch, firm, _stated(row, "name", "lei") | _emptied(batch, row, name="", lei="")):
                changed.add(row.row_number)
        for row in rows:
            if (row.role or row.clearing_member) and self._store_clearing(batch, row, firms):
                changed.add(row.row_number)
                for product_id in Product.objects.values_list("pk", flat=True):
                    batch.footprint.touch(product_id, ALWAYS)
        batch.stop_if_refused()
        return len(changed)

    def _store_clearing(self, batch: Batch, row: Any, firms: dict[str, Participant]) -> bool:
        firm = firms[code_key(row.participant)]
        member = firms.get(code_key(row.clearing_member or ""))
        if row.clearing_member and member is None:
            batch.refuse(row, "clearing_member", "is not a known participant; add it first, or in this file")
            return False
        member = None if member == firm else member
        role = row.role or (ClearingRole.NON_CLEARING if member else ClearingRole.CLEARING)
        values = {"role": role, "clearing_member": member}
        start = {"participant": firm, "valid_from": row.valid_from or BEGINNING}
        terms = Clearing.objects.filter(**start).first() or Clearing(**start)
        if terms.pk and (differences := _differences(terms, values)) and not batch.replaces:
            batch.refuse(row, next(iter(differences)), f"differs from what is stored; {DATED_HINT}")
            return False
        return _change(batch, terms, values)

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        raise Refusal("Participants are never removed. Load corrected ones with --replace.")


class Products(Kind):
    name = "products"
    columns = (
        Text("product", required=True),
        Choice("type", of=ProductType, required=True),
        currency(),
        Number("contract_value", positive=True, required=True),
        Number("tick", positive=True, required=True),
        Clock("opens", required=True),
        Clock("closes", required=True),
        NAME,
        Text("isin", parse=code_key),
        Text("timezone", parse=spelling.zone_name),
        Text("calendar", parse=calendar_name),
        Choice("trade_id_scope", of=TradeIdScope),
        Whole("post_trading_minutes"),
        OPTIONAL_VALID_FROM,
    )
    models = (Product, ProductTerms)
    screens = True

    def store(self, batch: Batch) -> int:
        with trading_days.following_hours(batch.now):
            return self._store(batch)

    def _store(self, batch: Batch) -> int:
        _refuse_contradictions(batch, "product", "valid_from")
        rows = list(batch.rows())
        products = by_code(Product, {row.product for row in rows})
        changed, brought = 0, []
        for row in rows:
            product = products.setdefault(code_key(row.product), Product(code=row.product, load=batch.load))
            in_use = product.pk and FeedDay.objects.filter(product=product).exists()
            for name in _differences(product, _stated(row, "type", "timezone")) if in_use else ():
                batch.refuse(row, name, f"cannot change once the product has market data; {_NEW_CODE}")
            lasting = _stated(row, "type", "name", "isin", "timezone", "calendar", "trade_id_scope")
            is_changed = _change(batch, product, lasting | _emptied(batch, row, name="", isin=""))

            values = _stated(row, "currency", "contract_value", "tick", "opens", "closes", "post_trading_minutes")
            start = {"product": product, "valid_from": self._start(row, product)}
            terms = ProductTerms.objects.filter(**start).first() or ProductTerms(**start, load=batch.load)
            if terms.pk and in_use and not batch.replaces and (differences := _differences(terms, values)):
                batch.refuse(row, next(iter(differences)), f"differs from what is stored; {DATED_HINT}")
            elif _change(batch, terms, values) or is_changed:
                changed += 1
                batch.footprint.touch(product.pk, ALWAYS)
            brought += [product, terms]
        batch.stop_if_refused()
        shared_rows.note(batch, brought)
        return changed

    def follow_up(self, footprint: Footprint) -> None:
        super().follow_up(footprint)
        months.mark_due(footprint.products)

    def _start(self, row: Any, product: Product) -> datetime:
        """A row that leaves the zone out was read on the exchange's clock, but means the product's."""
        if row.valid_from is None:
            return BEGINNING
        shown: datetime = row.valid_from.astimezone(timezone.get_default_timezone())
        return (
            day_period(shown.date(), product.zone).starts_at
            if not row.timezone and shown.time() == time.min
            else row.valid_from
        )

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        with trading_days.following_hours(now):
            super().withdraw(load, footprint, now)
            if Product.objects.filter(terms=None).exists():
                raise Refusal("That would leave a product with no terms. Load corrected ones with --replace.")


class Instruments(Kind):
    name = "instruments"
    columns = (
        Text("instrument", required=True),
        PRODUCT,
        Choice("kind", of=InstrumentKind),
        Day("expiry"),
        Number("strike"),
        Choice("put_call", of=PutCall),
        Text("underlying"),
        Flag("standard"),
        Day("valid_from"),
    )
    models = (InstrumentTerms, Instrument)
    screens = True

    def store(self, batch: Batch) -> int:
        _refuse_contradictions(batch, "instrument", "valid_from")
        rows = sorted(batch.rows(), key=lambda row: row.valid_from or date.min)
        known = by_code(Instrument, {code for row in rows for code in (row.instrument, row.underlying) if code})
        products = Product.objects.in_bulk()
        new: dict[str, Instrument] = {}
        changed, dated = set(), []
        for row in rows:
            key, values = code_key(row.instrument), _stated(row, "kind", "expiry", "strike", "put_call", "standard")
            values |= _emptied(batch, row, expiry=None, strike=None, put_call="", underlying=None, standard=None)
            if row.valid_from or (key in known and known[key].terms_since):
                dated.append((row, {name: values[name] for name in instrument_terms.DATED if name in values}))
                if key in known:
                    values = {name: value for name, value in values.items() if name not in instrument_terms.DATED}
            wanted = InstrumentKind(row.kind or "outright").product_type
            if wanted not in (None, products[row.product_id].type):
                batch.refuse(row, "kind", f"needs a product of {wanted}s; choose another kind or product")
            elif key not in known:
                new.setdefault(
                    key, Instrument(code=row.instrument, product_id=row.product_id, load=batch.load, **values)
                )
            elif known[key].product_id != row.product_id:
                batch.refuse(row, "product", f"is not this instrument's, {known[key].product}; {_OWN_CODE}")
            elif row.kind not in (None, known[key].kind) and self._is_linked(known[key]):
                batch.refuse(row, "kind", _LINKED)
            elif _change(batch, known[key], values):
                changed.add(known[key])
        batch.stop_if_refused()
        Instrument.objects.bulk_create(new.values(), batch_size=5000)
        shared_rows.note(batch, [known[key] for row in rows if (key := code_key(row.instrument)) in known])
        known |= new
        undated = {code_key(row.instrument) for row in rows if not row.valid_from}
        for row, values in dated:
            key = code_key(row.instrument)
            is_new = key in new and key not in undated
            if self._store_terms(batch, known[key], row.valid_from, values, is_new=is_new) and key not in new:
                changed.add(known[key])

        for row in (row for row in rows if row.underlying):
            option, future = known[code_key(row.instrument)], known.get(code_key(row.underlying))
            if future is None or future.is_strategy or products[future.product_id].type != ProductType.FUTURE:
                batch.refuse(row, "underlying", "is not a known outright future; add that first, or in this file")
            elif option.is_strategy or products[option.product_id].type != ProductType.OPTION:
                batch.refuse(
                    row, "underlying", "is given for an instrument that is not an outright option; leave it empty"
                )
            elif code_key(row.instrument) in new:
                option.underlying = future
            elif _change(batch, option, {"underlying_id": future.pk}):
                changed.add(option)
        batch.stop_if_refused()
        Instrument.objects.bulk_update([each for each in new.values() if each.underlying_id], ["underlying"], 500)
        batch.footprint.instruments = {each.pk: ALWAYS for each in changed}
        for each in changed:
            batch.footprint.touch(each.product_id, ALWAYS)
        return len(new) + len(changed)

    def _store_terms(
        self, batch: Batch, stored: Instrument, day: date | None, values: dict[str, Any], *, is_new: bool
    ) -> bool:
        terms = instrument_terms.starting(stored, day or date.min, batch.load if day else None, is_new=is_new)
        before = None if terms.pk else {name: getattr(terms, name) for name in values}
        is_changed = _change(batch, terms, values)
        if before and not is_new:
            after = {**values, "valid_from": day}
            audit.record(batch.load.loaded_by, "instruments.changed", stored, batch.now, before=before, after=after)
        instrument_terms.adopt_newest(stored)
        shared_rows.note(batch, [terms])
        return is_changed

    def _is_linked(self, stored: Instrument) -> bool:
        return bool(stored.underlying_id) or any(
            related.exists() for related in (stored.legs, stored.leg_of, stored.options)
        )

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        instrument_terms.withdraw(load)
        added = Instrument.objects.filter(load=load)
        if FeedDay.objects.filter(product__instruments__in=added, kind="orders").exists():
            raise Refusal("The order log may name these instruments. Load corrected ones instead.")
        added.update(underlying=None)
        added.delete()


class Legs(Kind):
    name = "legs"
    columns = (
        INSTRUMENT,
        instrument("leg", required=True),
        Choice("side", of=Side, required=True),
        Whole("ratio", positive=True, required=True),
    )
    models = (Leg,)
    screens = True

    def store(self, batch: Batch) -> int:
        _refuse_contradictions(batch, "instrument", "leg_id")
        grouped: defaultdict[int, dict[int, Any]] = defaultdict(dict)
        for row in batch.rows():
            grouped[row.instrument_id][row.leg_id] = row
        instruments = instruments_in_full().in_bulk({*grouped, *(pk for legs in grouped.values() for pk in legs)})
        added, brought = 0, []
        for pk, rows in grouped.items():
            strategy, first = instruments[pk], next(iter(rows.values()))
            legs = [
                Leg(strategy=strategy, instrument=instruments[leg], side=row.side, ratio=row.ratio, load=batch.load)
                for leg, row in rows.items()
            ]
            stored = sorted(map(str, strategy.leg_list))
            if stored == sorted(map(str, legs)):
                brought += strategy.leg_list
                continue
            if not strategy.is_strategy or any(leg.instrument.is_strategy for leg in legs):
                batch.refuse(first, "instrument", "must be a strategy, and its legs outrights; load their kinds first")
            elif stored and not batch.replaces:
                batch.refuse(first, "instrument", f"has other legs already; {REPLACE_HINT}")
            else:
                strategy.legs.all().delete()
                added += len(Leg.objects.bulk_create(legs))
                batch.footprint.touch(strategy.product_id, ALWAYS)
                self._warn(batch, strategy, legs)
                if stored:
                    audit.record(batch.load.loaded_by, "legs.changed", strategy, batch.now, before=stored, after=legs)
        batch.stop_if_refused()
        shared_rows.note(batch, brought)
        return added

    def _warn(self, batch: Batch, strategy: Instrument, legs: list[Leg]) -> None:
        """What the exchange listed is loaded as it is. If it trades, the `strategy_trade` check speaks up."""
        if problems := Strategy(InstrumentKind(strategy.kind), tuple(leg.terms() for leg in legs)).problems():
            batch.notes.append(f"Warning: {strategy} does not fit its kind: {'; '.join(problems)}.")
