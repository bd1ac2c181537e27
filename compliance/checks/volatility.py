from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

from compliance.day import Check, Day, Findings
from compliance.markets import Markets, parameters, span
from compliance.models import ImproveRequest
from market.models import Settlement
from rulebook.checks import corridors, volatility
from rulebook.checks.corridors import STATIC_FROM, Corridor, Corridors
from rulebook.checks.market import Market
from rulebook.checks.phases import interruptions
from rulebook.checks.records import AT_ONCE, Gap, State, StateChange, Verdicts
from rulebook.periods import END, Period, Timeline
from rulebook.strategies import FIRST_EDITION
from rulebook.terms import Phase


def _corridors(values: dict[str, Any], *, has_static: bool) -> Corridors:
    """The short corridor is needed, and the long one once half of it is given. A width of zero stands for none."""
    moving, static, unknown = [], None, []
    for name in ("corridor", "long_corridor", *["static_corridor"] * has_static):
        widths, frame = (values.get(name), values.get(f"{name}_percent")), span(values, f"{name}_seconds")
        if widths == (None, None):
            unknown += [name] if name != "long_corridor" or frame else []
        elif any(widths) and name == "static_corridor":
            static = Corridor(timedelta(0), *widths)
        elif any(widths) and frame:
            moving.append(Corridor(frame, *widths))
        elif any(widths):
            unknown.append(f"{name}_seconds")
    return Corridors(tuple(moving), static, tuple(f"the parameter {name}" for name in unknown))


class _Run:
    def __init__(self, day: Day) -> None:
        self.day, dated = day, parameters(day)
        has_static = day.date >= STATIC_FROM
        self.in_force = Timeline((at, _corridors(values, has_static=has_static)) for at, values in dated.entries)
        self.versions = [version for _, version in self.in_force.entries]
        self.halts = {pk: interruptions(changes) for pk, changes in day.changes.items()}
        self.markets = Markets(day)
        moving = [corridor for version in self.versions for corridor in version.moving]
        if moving and self.markets.is_resumed and not self._stays_inside(moving):
            self.markets = Markets(day, memory=max(corridor.frame for corridor in moving))
        self.product_wide = [
            halt
            for halt in sorted(
                {halt for own in self.halts.values() for halt in own}, key=lambda halt: (halt.starts_at, halt.ends_at)
            )
            if dated.nearest(halt.starts_at).get("interruption_scope") == volatility.Scope.PRODUCT
        ]

    def findings(self) -> Findings:
        day, markets = self.day, self.markets
        concerned = {*markets.traded(), *(pk for pk, own in self.halts.items() if self._current(own))}
        if self._current(self.product_wide) and "orders" in day.feeds:
            concerned.update(day.ordered)
        # The corridors are set for the product's outrights. A spread's price is of another size.
        outrights = [pk for pk in sorted(concerned) if not day.instruments[pk].is_strategy]
        if any(version.moving or version.static for version in self.versions):
            prices = {pk: markets.judged(pk, partial(self._check_prices, pk)) for pk in outrights}
            for pk, verdicts in volatility.sparing_siblings(prices, day.changes).items():
                yield from markets.report(pk, verdicts)
        else:
            for what in self.versions[-1].unknown:
                day.lacks(what)
        for pk in sorted(concerned):
            if halts := self._current(volatility.halts_of(self.halts.get(pk, []), self.product_wide)):
                yield from markets.report(pk, markets.judged(pk, partial(self._check_course, halts)))
                yield from markets.report(pk, self._check_book(markets.of(pk), halts))

    def _stays_inside(self, moving: Sequence[Corridor]) -> bool:
        """Whether no new price can have left a corridor. Then the trades of its frame need not be fetched."""
        since = self.markets.trades_from
        if any(halt.ends_at >= since for own in self.halts.values() for halt in own):
            return False
        extremes = self.markets.extremes([since - corridor.frame for corridor in moving])
        return all(
            corridor.holds_all(*low_and_high)
            for own in extremes
            for corridor, low_and_high in zip(moving, own, strict=True)
            if low_and_high
        )

    def _current(self, halts: Sequence[Period]) -> list[Period]:
        return [halt for halt in halts if halt.ends_at >= self.markets.since]

    def _check_prices(self, pk: int, market: Market, trades_from: datetime) -> Verdicts:
        has_static = any(version.static for version in self.versions)
        return corridors.check(market, self.in_force, self._anchor(pk, trades_from) if has_static else None)

    def _anchor(self, pk: int, before: datetime) -> Decimal | None:
        """The day's latest auction price before then, else the previous settlement price."""
        phases = self.markets.phases(pk)
        turns = pairwise([StateChange(before, State.CLOSED), *phases.changes])
        for at in reversed(
            [now.at for then, now in turns if then.state is not State.CONTINUOUS and now.at < before + AT_ONCE]
        ):
            near = self.markets.trades(pk, time__range=(at - AT_ONCE, at + AT_ONCE))
            if prices := [t.price for t in phases.placed(near) if t.phase is not Phase.CONTINUOUS and t.at < before]:
                return prices[-1]
        return self._settlements.get(pk)

    @cached_property
    def _settlements(self) -> dict[int, Decimal]:
        earlier = Settlement.objects.filter(instrument__product=self.day.product, date__lt=self.day.date)
        return dict(
            earlier.order_by("instrument_id", "-date").distinct("instrument_id").values_list("instrument", "price")
        )

    def _check_course(self, halts: Sequence[Period], market: Market, trades_from: datetime) -> Verdicts:
        changes = market.phases.changes
        yield from volatility.check_course(market.trades, changes, halts)
        if changes and changes[-1].state is State.INTERRUPTION and halts[-1].ends_at == END:
            yield Gap("the phase that followed an interruption")

    def _check_book(self, market: Market, halts: Sequence[Period]) -> Verdicts:
        for halt in halts:
            if "orders" in self.day.feeds:
                yield from volatility.check_book(market, halt, self._improve_orders)
            else:
                yield Gap("orders, to see what an interruption deleted", halt.starts_at)

    @cached_property
    def _improve_orders(self) -> set[tuple[str, str]]:
        requests = self.day.records(ImproveRequest)
        roles = ("ensured", "basic")
        return {key for role in roles for key in requests.values_list(f"{role}_participant__code", f"{role}_order")}


CHECK = Check(
    "volatility_interruption",
    "No. 1.5",
    "Volatility interruption",
    FIRST_EDITION,
    ["trades", "phases"],
    [],
    lambda day: _Run(day).findings(),
    uses=["orders", "settlements", "corridor", "long_corridor", "static_corridor", "interruption_scope"],
    reads=["improve", "orders", "trades", "phases"],
)
