from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property

from accounts.models import Participant
from compliance import holdings
from compliance.day import Check, Day, Findings, of
from compliance.holdings import Key
from compliance.markets import report
from compliance.models import ReportedPosition, Transfer
from market.calendars import ExchangeCalendar
from market.models import FeedDay, Leg
from rulebook.checks import position_reports, positions
from rulebook.checks.position_reports import NOTHING, Carried, Contract, Exercised, Holding
from rulebook.checks.positions import Position, position_after
from rulebook.checks.records import Finding, Gap
from rulebook.periods import BEGINNING, ONE_DAY, Period
from rulebook.terms import Account, ProductType
from surveillance.models import ScreeningDay


def _run(day: Day) -> Findings:
    for row in day.records(Transfer).select_related("from_participant", "to_participant"):
        source = row.from_participant.code, Account(row.from_account)
        target = row.to_participant.code, Account(row.to_account)
        yield from of(row.instrument_id, positions.check_transfer(row.transfer_id, row.time, source, target))
    if "positions" in day.feeds:
        yield from _Report(day).findings()
    else:
        day.lacks("positions")


class _Report:
    """A day's closing report, held against the one before."""

    def __init__(self, day: Day) -> None:
        self.day, self.is_open = day, ExchangeCalendar(day.product.calendar).is_open
        self.reports = ReportedPosition.objects.filter(product=day.product)
        self.reported = holdings.reported(self.reports.filter(date=day.date))
        self.codes = dict(Participant.objects.values_list("pk", "code"))
        self.imbalance: Counter[int] = Counter()
        for key, position in self.reported.items():
            self.imbalance[key.instrument] += position.net

    def findings(self) -> Findings:
        previous = self._report_before(self.day.date)
        if previous is None:
            self.day.lacks("an earlier day's positions")
        carried = self._carried(previous) if previous else {}
        earlier = self._before_settled_exercises(previous) if previous else {}
        for key in sorted({*self.reported, *carried}, key=lambda key: (*key[:2], key.account or "")):
            verdicts = self._check(key, carried.get(key))
            if key in earlier and not any(isinstance(verdict, Finding) for verdict in verdicts):
                verdicts += self._check(key, earlier[key])
            yield from report(self.day, key.instrument, verdicts)

    def _check(self, key: Key, carried: Carried | None) -> list[Finding | Gap]:
        day, accounts = self.day, [key.account] if key.account else list(Account)
        keys = [key._replace(account=account) for account in accounts]
        held = sum((self.reported.get(each, NOTHING) for each in keys), NOTHING)
        known = self._exercises
        exercises = None if known is None else [exercise for each in keys for exercise in known.get(each, ())]
        holding = Holding(self.codes[key.participant], key.account, held, carried, exercises)
        at, is_balanced = day.period.ends_at - timedelta(seconds=1), not self.imbalance[key.instrument]
        return list(position_reports.check(holding, self._contract(key), day.date, at, is_balanced=is_balanced))

    def _contract(self, key: Key) -> Contract:
        day, expiry = self.day, self.day.instruments[key.instrument].expiry
        # A later change of the parameter leaves a contract that has expired as it was.
        at = day.product.day_period(min(expiry or day.date, day.date)).ends_at - timedelta.resolution
        settlement_days = (day.dated_parameters.at(at) or {}).get("settlement_days")
        return Contract(day.product.type == ProductType.OPTION, expiry, settlement_days, self.is_open)

    @cached_property
    def _exercises(self) -> dict[Key, list[Exercised]] | None:
        """None until the product's first is on record, since nothing else shows that they are being sent."""
        return holdings.exercised(self.day.product, Period(BEGINNING, self.day.period.ends_at)) or None

    def _report_before(self, day: date) -> date | None:
        return self.reports.filter(date__lt=day).order_by("-date").values_list("date", flat=True).first()

    def _before_settled_exercises(self, previous: date) -> dict[Key, Carried]:
        """The previous report may or may not have shown what has been settled since, so go back to before it."""
        settled = [
            (key, each.day)
            for key, exercises in (self._exercises or {}).items()
            for each in exercises
            if each.day <= previous <= self._contract(key).settled_on(each.day) < self.day.date
        ]
        start = self._report_before(min(day for _, day in settled)) if settled else None
        carried = self._carried(start) if start else {}
        return {key: carried[key] for key, _ in settled if key in carried}

    def _carried(self, since: date) -> dict[Key, Carried]:
        """Where a firm's trades name no account, its accounts are carried together."""
        day = self.day
        start = holdings.reported(self.reports.filter(date=since))
        moved = holdings.movements(day.product, Period(day.product.day_period(since).ends_at, day.period.ends_at))
        unknown = set(self._with_unknown_trades(since, {key.instrument for key in (*start, *self.reported, *moved)}))
        unaccounted = {key for key in moved if key.account is None}
        in_reports = {key._replace(account=None) for key in (*start, *self.reported)}
        together: defaultdict[Key, Position] = defaultdict(Position)
        carried = {}
        for key in {*start, *self.reported, *moved}:
            position = position_after(start.get(key, NOTHING), moved[key], key.account)
            if key.instrument in unknown:
                continue
            if (firm := key._replace(account=None)) in unaccounted:
                together[firm] += position
                day.lacks("buy_account and sell_account of some trades")
                continue
            is_assumed = key.account is not Account.MARKET_MAKER and any(each.is_assumed for each in moved[key])
            carried[key] = Carried(since, position, is_net_only=is_assumed)
            if is_assumed:
                day.lacks("buy_effect and sell_effect of some trades")
        return carried | {key: Carried(since, together[key], is_net_only=True) for key in in_reports & together.keys()}

    def _with_unknown_trades(self, since: date, instruments: set[int]) -> Iterator[int]:
        """The instruments that may have been traded since by a firm that no record names."""
        day = self.day
        days = [since + ONE_DAY * number for number in range(1, (day.date - since).days + 1)]
        fed = FeedDay.objects.filter(product=day.product, kind="trades", trading_date__in=days)
        unfed = min(set(filter(self.is_open, days)) - set(fed.values_list("trading_date", flat=True)), default=None)
        for pk in instruments:
            if unfed and unfed <= (day.instruments[pk].expiry or date.max):
                day.lacks("trades")
                yield pk
        screened = ScreeningDay.objects.filter(trading_date__in=days, without_parties__gt=0).values("instrument")
        legs = Leg.objects.filter(strategy__in=screened).values_list("instrument", flat=True)
        for pk in instruments & {*screened.values_list("instrument", flat=True), *legs}:
            day.lacks("the buyer and seller of some trades")
            yield pk


CHECK = Check(
    "position",
    "No. 5.4",
    "Position accounts",
    date(2018, 12, 3),
    [],
    [],
    _run,
    uses=["positions", "transfers", "exercises", "trades", "settlement_days"],
    reads=["exercises", "transfers", "trades"],
)
