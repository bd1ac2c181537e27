"""Instruments, and the legs of strategies."""

from collections import defaultdict
from datetime import date, datetime
from typing import Any

from accounts import audit
from common.errors import Refusal
from intake.batch import Batch, Footprint
from intake.checking.codes import by_code, code_key
from intake.checking.columns import (
    INSTRUMENT,
    PRODUCT,
    Choice,
    Day,
    Flag,
    Number,
    Text,
    Whole,
    instrument,
)
from intake.kinds.base import ALWAYS, REPLACE_HINT, Kind
from intake.kinds.master.changing import (
    change,
    emptied,
    refuse_contradictions,
    stated,
)
from intake.storing import shared_rows
from market import instrument_terms
from market.models import FeedDay, Instrument, InstrumentTerms, Leg, Load, Product
from market.selectors import instruments_in_full
from rulebook.strategies import Strategy
from rulebook.terms import InstrumentKind, ProductType, PutCall, Side

_OWN_CODE = "an instrument of another product needs a code of its own"
_LINKED = "cannot change once the instrument has legs, or is a leg or an underlying; withdraw the load that linked it"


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
        refuse_contradictions(batch, "instrument", "valid_from")
        rows = sorted(batch.rows(), key=lambda row: row.valid_from or date.min)
        known = by_code(Instrument, {code for row in rows for code in (row.instrument, row.underlying) if code})
        products = Product.objects.in_bulk()
        new: dict[str, Instrument] = {}
        changed, dated = set(), []
        for row in rows:
            key, values = code_key(row.instrument), stated(row, "kind", "expiry", "strike", "put_call", "standard")
            values |= emptied(batch, row, expiry=None, strike=None, put_call="", underlying=None, standard=None)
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
            elif change(batch, known[key], values):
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
            elif change(batch, option, {"underlying_id": future.pk}):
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
        is_changed = change(batch, terms, values)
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
        refuse_contradictions(batch, "instrument", "leg_id")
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
