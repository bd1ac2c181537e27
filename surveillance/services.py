"""The Board's other parameters: fast markets, determinations and settings. Each screens again."""

from collections.abc import Collection, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from accounts import approvals, audit, dated_settings, notices
from accounts.models import Approval, SettingChange, User
from common.errors import Conflict, Refusal, required
from common.locks import Lock, locked
from common.templatetags.figures import when
from common.web.access import Can
from market import locking
from market.models import Instrument, Product
from rulebook.periods import Period
from rulebook.settings import LABELS
from rulebook.terms import ProductType
from surveillance import screening
from surveillance.models import Determination, FastMarket

SCREENING_SETTINGS = {"supplied_reference_age", "last_trade_age", "jump_events", "jump_span", "renumbering_date"}


@transaction.atomic
def declare_fast_market(
    actor: User,
    now: datetime,
    *,
    product: Product | None = None,
    starts_at: datetime | None = None,
    ends_at: datetime | None = None,
) -> FastMarket:
    actor.require(Can.DECLARE_FAST_MARKET)
    market = FastMarket(product=product, starts_at=starts_at or now, ends_at=ends_at, declared_by=actor)
    _require_length(market.period)
    _hold(market)
    if other := FastMarket.objects.filter(product=product).touching(market.period).first():
        raise Conflict(f"This overlaps the {other} that starts at {when(other.starts_at)}.")
    market.save()
    audit.record(actor, "fast_market.declared", market, now, after=vars(market.period))
    announce(market, now)
    screening.screen_again(screening.instruments_of(doubled_by(market, market.period)), now)
    return market


@transaction.atomic
def end_fast_market(actor: User, market: FastMarket, now: datetime, *, ends_at: datetime | None = None) -> FastMarket:
    """End it now, or sooner than was declared."""
    actor.require(Can.DECLARE_FAST_MARKET)
    _hold(market)
    market.refresh_from_db()
    before = market.period
    market.ends_at = ends_at or now
    if market.ends_at >= before.ends_at:
        raise Conflict(f"It ends at {when(before.ends_at)} already.")
    _require_length(market.period)
    market.save()
    audit.record(actor, "fast_market.ended", market, now, before=vars(before), after=vars(market.period))
    announce(market, now)
    screening.screen_again(screening.instruments_of(doubled_by(market, Period(market.ends_at, before.ends_at))), now)
    return market


def doubled_by(market: FastMarket, period: Period) -> dict[int, Period]:
    options = options_among([market.product_id] if market.product_id else None)
    return dict.fromkeys(options.values_list("pk", flat=True), period)


def options_among(product_ids: Collection[int] | None) -> QuerySet[Product]:
    """None stands for all products."""
    options = Product.objects.filter(type=ProductType.OPTION)
    return options if product_ids is None else options.filter(pk__any=product_ids)


def _hold(market: FastMarket) -> None:
    if market.product_id:
        locking.lock_products([market.product_id])
    else:
        locking.lock_every(options_among(None))


def announce(market: FastMarket, now: datetime) -> None:
    until = f"until {when(market.ends_at)}" if market.ends_at else "until further notice"
    over = market.period.ends_at <= now
    notices.tell_all_firms(
        f"Fast market in {market.scope}{' has ended' if over else ''}",
        f"From {when(market.starts_at)} {until}, the mistrade ranges of options are doubled.",
        reverse("public-ranges"),
        now,
    )


@transaction.atomic
def determine_reference(
    actor: User,
    now: datetime,
    *,
    instrument: Instrument,
    starts_at: datetime,
    ends_at: datetime,
    price: Decimal,
    reason: str,
) -> Determination:
    """Open cases follow at once, since they are assessed from the trades' current figures."""
    actor.require(Can.DECIDE)
    period = Period(starts_at, ends_at)
    _require_length(period)
    locking.lock_products([instrument.product_id])
    determination = Determination.objects.create(
        instrument=instrument, **vars(period), price=price, reason=required(reason), made_by=actor, made_at=now
    )
    audit.record(
        actor, "reference.determined", determination, now, after={**vars(period), "price": price, "reason": reason}
    )
    screening.screen_again({instrument.pk: period}, now)
    return determination


def change_settings(actor: User, values: Mapping[str, Any], valid_from: datetime, now: datetime) -> Approval | None:
    """Returns an approval if the change would switch the second person off: that takes a second person."""
    actor.require(Can.CONFIGURE)
    current = dated_settings.in_force(valid_from)
    changed = {name: dated_settings.as_text(name, v) for name, v in values.items() if v != getattr(current, name)}
    if not changed:
        raise Refusal("These are the values in force at that time already.")
    arguments: dict[str, Any] = {"values": changed, "valid_from": valid_from.isoformat()}
    if "second_person" not in changed:
        _change_settings(actor, now, **arguments)
        return None
    listed = "; ".join(f"{LABELS[name]}: {value}" for name, value in changed.items())
    return _CHANGE_SETTINGS.request(
        actor, now, f"Settings from {when(valid_from)}. {listed}", reverse("settings"), **arguments
    )


@locked(Lock.MARKET_DATA)
def _change_settings(actor: User, now: datetime, *, values: dict[str, str], valid_from: str) -> None:
    start = datetime.fromisoformat(valid_from)
    current = dated_settings.in_force(start)
    before = {name: dated_settings.as_text(name, getattr(current, name)) for name in values}
    SettingChange.objects.bulk_create(
        SettingChange(name=name, value=value, valid_from=start, made_by=actor, made_at=now)
        for name, value in values.items()
    )
    audit.record(actor, "settings.changed", f"from {valid_from}", now, before=before, after=values)
    if SCREENING_SETTINGS & values.keys():
        locking.lock_every(Product.objects.all())
        screening.screen_again(dict.fromkeys(Instrument.objects.values_list("pk", flat=True), Period(start)), now)


_CHANGE_SETTINGS = approvals.Action("settings.change", Can.CONFIGURE, _change_settings)


def _require_length(period: Period) -> None:
    if period.ends_at <= period.starts_at:
        raise Refusal("The end must be after the start.", "ends_at")
