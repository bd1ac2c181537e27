"""One product's month: its parameters day by day, its participants' totals, and its gaps."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, cached_property
from typing import Any

from django.db.models import Sum

from accounts.models import Participant
from market import calendars
from market.models import Product
from otr import models
from otr.shared import SharedMonth
from otr.shared import next_month as next_month
from rulebook import otr, quoting
from rulebook.periods import ONE_DAY, Timeline, instant
from rulebook.quoting import Quoting


def in_force(product: Product, versions: Iterable[Any], days: Iterable[date]) -> dict[date, Any]:
    """For each day that has one, the version in force at its end."""
    timeline = Timeline((version.valid_from, version) for version in versions)
    turns = [getattr(each, name, None) for _, each in timeline.entries for name in ("valid_from", "valid_until")]
    near_a_turn = {at.toordinal() + offset for at in turns if at for offset in range(-2, 3)}
    found = {}
    for day in days if timeline.entries else ():
        # Where nothing changes, any instant of the date will do, and is quicker to work out.
        at = instant(day, time.min, UTC)
        if day.toordinal() in near_a_turn:
            at = product.day_period(day).ends_at - timedelta.resolution
        version = timeline.at(at)
        if version and at < (getattr(version, "valid_until", None) or at + ONE_DAY):
            found[day] = version
    return found


def as_rules(rules: Any, stored: Any, **more: Any) -> Any:
    """The rulebook's dataclass, from the model whose fields have the same names."""
    return rules(
        **{field.name: getattr(stored, field.name) for field in fields(rules) if field.name not in more}, **more
    )


def obligations(product: Product, days: Iterable[date]) -> dict[date, quoting.Obligations]:
    stored = in_force(product, models.Obligations.objects.filter(product=product), days)
    return {day: as_rules(quoting.Obligations, version) for day, version in stored.items()}


@dataclass
class ProductMonth:
    product: Product
    month: date
    now: datetime
    # Only this participant's figures are read, if one is given.
    participant: Participant | None = None
    # Or only these participants'.
    participant_ids: Collection[int] | None = None
    # With those, the only days whose daily ratios can have changed.
    changed_days: Collection[date] | None = None

    @cached_property
    def shared(self) -> SharedMonth:
        """A round puts its own here, which has other products too."""
        return SharedMonth([self.product.pk], self.month)

    @cached_property
    def calendar_days(self) -> list[date]:
        return [self.month + ONE_DAY * offset for offset in range((next_month(self.month) - self.month).days)]

    @property
    def days(self) -> Collection[date]:
        """Those whose daily ratios are worked out."""
        return self.calendar_days if self.changed_days is None else self.changed_days

    @cached_property
    def trading_days(self) -> list[date]:
        return calendars.trading_days(self.product.calendar, self.month)

    @cached_property
    def today(self) -> date:
        return self.product.trading_date(self.now)

    @cached_property
    def is_over(self) -> bool:
        return self.today > (self.trading_days or self.calendar_days)[-1]

    @cached_property
    def through(self) -> date:
        """Until the month is over, the latest trading day that is loaded."""
        if self.is_over:
            return self.calendar_days[-1]
        return max(self.shared.logged_anywhere, default=self.month)

    @cached_property
    def parameters(self) -> dict[date, otr.Parameters]:
        steps = defaultdict(list)
        for base in self._versions(models.MmBase):
            steps[base.valid_from].append((base.spread_quality_from, base.mm_base))
        bases = Timeline(steps.items())
        stored = self._in_force(models.MonthlyParameters)

        @cache
        def rules(version: Any, mm_bases: tuple[Any, ...]) -> Any:
            return as_rules(otr.Parameters, version, floor_basis=otr.FloorBasis(version.floor_basis), mm_bases=mm_bases)

        def bases_on(day: date) -> tuple[Any, ...]:
            return tuple(bases.at(self.product.day_period(day).ends_at - timedelta.resolution) or ()) if steps else ()

        return {day: rules(version, bases_on(day)) for day, version in stored.items()}

    @cached_property
    def daily_parameters(self) -> dict[date, otr.DailyParameters]:
        stored = self._in_force(models.DailyParameters)
        factors = {each.date: each.factor for each in self.shared.volatility_factors[self.product.pk]} if stored else {}
        return {
            day: as_rules(otr.DailyParameters, version, volatility_factor=factors.get(day, Decimal(1)))
            for day, version in stored.items()
        }

    @cached_property
    def rules(self) -> otr.Month:
        return otr.Month(self.trading_days, self.parameters, self.through)

    @cached_property
    def tallies(self) -> dict[int, dict[date, otr.Tally]]:
        """By participant and day."""
        totals = self._own(models.DayTotal, "trading_date").values_list("participant", "trading_date")
        found: defaultdict[int, dict[date, otr.Tally]] = defaultdict(dict)
        for participant_id, day, *counts in totals.annotate(*(Sum(field.name) for field in fields(otr.Tally))):
            found[participant_id][day] = otr.Tally(*map(int, counts))
        return found

    @cached_property
    def quoting(self) -> defaultdict[int, dict[date, Quoting]]:
        """By participant and day: the loaded figures, else those measured from the order log."""
        found: defaultdict[int, dict[date, Quoting]] = defaultdict(dict)
        measured = defaultdict(list)
        duties = {day: as_rules(quoting.Obligations, each) for day, each in self._in_force(models.Obligations).items()}
        for row in self._own(models.QuotedTime, "trading_date").order_by("instrument_id") if duties else ():
            measured[row.participant_id, row.trading_date].append(as_rules(quoting.QuotedTime, row))
        for (participant_id, day), times in measured.items():
            session = self.product.schedule.session_on(day)
            if day in duties and (figures := quoting.quoting(times, duties[day], session)):
                found[participant_id][day] = figures
        is_loaded = self.product.pk in self.shared.with_quote_performance
        for row in self._own(models.QuotePerformance, "date") if is_loaded else ():
            found[row.participant_id][row.date] = Quoting(
                row.quote_performance, row.spread_quality, row.average_quote_size
            )
        return found

    @cached_property
    def tape(self) -> dict[date, dict[str, int]]:
        """The days on which the trades name their parties."""
        days = models.TapeDay.objects.filter(product=self.product, trading_date__range=self.span)
        return {day.trading_date: day.volumes for day in days if day.volumes} if self.traded_days else {}

    def on_tape(self, participant_id: int, day: date) -> int | None:
        return self.tape[day].get(str(participant_id), 0) if day in self.tape else None

    def days_disagreeing(self, participant_id: int) -> list[date]:
        """Today's feeds are not in step yet, and a day with no log is a gap of its own."""
        counted = self.tallies.get(participant_id, {})
        return [
            day
            for day in self.tape.keys() & self._logged_days
            if day < self.today and self.on_tape(participant_id, day) != counted.get(day, otr.Tally()).traded_volume
        ]

    @cached_property
    def days_without_log(self) -> list[date]:
        """No product has a log on such a day, or this one has none though it traded."""
        anywhere, traded = self.shared.logged_anywhere, self.traded_days
        past = (day for day in self.trading_days if day < self.today)
        return [day for day in past if day not in anywhere or (day in traded and day not in self._logged_days)]

    @cached_property
    def days_without_parameters(self) -> list[date]:
        covered = self.parameters.keys() | self.daily_parameters.keys()
        return [day for day in self.trading_days if day <= self.through and day not in covered]

    @cached_property
    def traded_days(self) -> set[date]:
        return self.shared.feed_days[self.product.pk, "trades"]

    @cached_property
    def _logged_days(self) -> set[date]:
        return self.shared.feed_days[self.product.pk, "orders"]

    def narrowed(self, rows: Any) -> Any:
        """Of a queryset, the rows of the participants that are read."""
        ids = [self.participant.pk] if self.participant else self.participant_ids
        return rows if ids is None else rows.filter(participant__any=ids)

    def _versions(self, model: type[models.Dated]) -> list[Any]:
        return self.shared.versions(model)[self.product.pk]

    def _in_force(self, model: type[models.Dated]) -> dict[date, Any]:
        return in_force(self.product, self._versions(model), self.calendar_days)

    def _own(self, model: Any, date_field: str) -> Any:
        return self.narrowed(model.objects.filter(product=self.product, **{f"{date_field}__range": self.span}))

    @property
    def span(self) -> Sequence[date]:
        return self.calendar_days[0], self.calendar_days[-1]
