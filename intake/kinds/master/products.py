"""Products and their dated terms."""

from datetime import datetime, time
from typing import Any

from django.utils import timezone

from common import spelling
from common.errors import Refusal
from intake.batch import Batch, Footprint
from intake.checking.codes import by_code, code_key
from intake.checking.columns import (
    Choice,
    Clock,
    Number,
    Text,
    Whole,
    currency,
)
from intake.kinds.base import ALWAYS, Kind
from intake.kinds.master.changing import (
    DATED_HINT,
    NAME,
    OPTIONAL_VALID_FROM,
    change,
    differences_from,
    emptied,
    refuse_contradictions,
    stated,
)
from intake.storing import shared_rows, trading_days
from market.calendars import calendar_name
from market.models import FeedDay, Load, Product, ProductTerms
from otr import months
from rulebook.periods import BEGINNING, day_period
from rulebook.terms import ProductType, TradeIdScope

_NEW_CODE = "withdraw the loads of that data first, or add it under a new code"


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
        refuse_contradictions(batch, "product", "valid_from")
        rows = list(batch.rows())
        products = by_code(Product, {row.product for row in rows})
        changed, brought = 0, []
        for row in rows:
            product = products.setdefault(code_key(row.product), Product(code=row.product, load=batch.load))
            in_use = product.pk and FeedDay.objects.filter(product=product).exists()
            for name in differences_from(product, stated(row, "type", "timezone")) if in_use else ():
                batch.refuse(row, name, f"cannot change once the product has market data; {_NEW_CODE}")
            lasting = stated(row, "type", "name", "isin", "timezone", "calendar", "trade_id_scope")
            is_changed = change(batch, product, lasting | emptied(batch, row, name="", isin=""))

            values = stated(row, "currency", "contract_value", "tick", "opens", "closes", "post_trading_minutes")
            start = {"product": product, "valid_from": self._start(row, product)}
            terms = ProductTerms.objects.filter(**start).first() or ProductTerms(**start, load=batch.load)
            if terms.pk and in_use and not batch.replaces and (differences := differences_from(terms, values)):
                batch.refuse(row, next(iter(differences)), f"differs from what is stored; {DATED_HINT}")
            elif change(batch, terms, values) or is_changed:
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
