"""What a firm has lost on trades out of range, and how long it can still apply."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from django.db.models import F, Q, prefetch_related_objects

from accounts.models import Participant
from market import catalogue
from market.models import Trade
from mistrades import contracts, wording
from mistrades.facts import Facts
from mistrades.models import Claim, LapseNotice
from rulebook import applications
from rulebook.applications import EARLY_WINDOW, LATE_WINDOW, Outcome, Reason, Windows
from rulebook.periods import LONGEST_DAY
from rulebook.terms import Origin, Side
from surveillance.losses import loss_in

# Of the trades in their first 30 minutes, and of the older ones, so many each are read, oldest first.
# A firm's open pages ask again with each piece of news, which in a crash is every second.
MOST_TRADES = 250


@dataclass(frozen=True)
class Limit:
    """The next time limit on applying. Its kind is `early`, `late` or, after a notice to apply at once, `notice`."""

    at: datetime
    kind: str

    @classmethod
    def next_of(cls, windows: Windows, now: datetime, notice_ends_at: datetime | None = None) -> "Limit":
        own = cls(windows.early_until, "early") if now <= windows.early_until else cls(windows.late_until, "late")
        return cls(notice_ends_at, "notice") if notice_ends_at and notice_ends_at < own.at else own


@dataclass(frozen=True)
class LosingOrder:
    """`trades` are its fills that are out of range, and `loss` is theirs: that is what an application can undo.

    The minimum damage is held against `order_loss_eur`, the loss of all its `fills`.
    """

    trades: list[Trade]
    limit: Limit
    loss: Decimal
    currency: str
    fills: int
    order_loss_eur: Fraction | None
    outcome: Outcome
    reason: Reason | None

    @property
    def first(self) -> Trade:
        return self.trades[0]

    @property
    def quantity(self) -> int:
        return sum(trade.quantity for trade in self.trades)

    @property
    def would_be_rejected(self) -> bool:
        return self.outcome is Outcome.REJECT

    @property
    def verdict(self) -> str:
        return wording.sentence(self.outcome, self.reason)


def losing_orders(firm: Participant, now: datetime, *, most: int | None = None) -> list[LosingOrder]:
    """What expires first comes first. Those for which an application would now be rejected come last.

    With `most`, assessing stops once so many have been found that are worth an application.
    """
    orders = open_to_application(firm, now)
    if not orders:
        return []
    prefetch_related_objects([firm], "clearing")
    others = _other_fills(firm, orders)
    facts = Facts([trade for trades in (*orders, *others.values()) for trade in trades])

    def soonest_limit(trades: list[Trade]) -> datetime:
        return min(Limit.next_of(trade.windows, now, facts.right_expires_at(trade, firm)).at for trade in trades)

    hopeful: list[LosingOrder] = []
    hopeless: list[LosingOrder] = []
    for trades in sorted(orders, key=soonest_limit):
        order = _assessed(firm, trades, others[_order(trades[0], trades[0].sides_of(firm.pk)[0])], facts, now)
        (hopeless if order.would_be_rejected else hopeful).append(order)
        if len(hopeful) == most:
            break
    return [*sorted(hopeful, key=lambda order: order.limit.at), *hopeless][:most]


def open_to_application(firm: Participant, now: datetime) -> list[list[Trade]]:
    """The firm's losing trades that it can still apply for, by order, newest first."""
    applied = Claim.objects.filter(case__applicant=firm).exclude(state=Claim.State.WITHDRAWN)
    lapsed = LapseNotice.objects.filter(participant=firm, status=LapseNotice.Status.FORFEITED)
    in_time = Q(time__gte=now - LATE_WINDOW) | Q(origin=Origin.ENLIGHT)
    recent = (
        Trade.objects.of(firm)
        .filter(contracts.STANDS, in_time, flagged=True, time__gte=now - LONGEST_DAY)
        .filter(Q(buyer=firm, price__gt=F("reference")) | Q(seller=firm, price__lt=F("reference")))
        .exclude(pk__in=applied.values("trade"))
        .exclude(pk__in=lapsed.values("trade"))
        .order_by("time")
        .values("pk")
    )
    is_early = Q(time__gte=now - EARLY_WINDOW)
    soonest = recent.filter(is_early)[:MOST_TRADES].union(recent.exclude(is_early)[:MOST_TRADES])
    orders = defaultdict(list)
    trades = list(Trade.objects.filter(pk__in=soonest).select_related("disposition"))
    instruments = catalogue.instruments({trade.instrument_id for trade in trades}) if trades else {}
    for trade in trades:
        trade.instrument, trade.product = instruments[trade.instrument_id], instruments[trade.instrument_id].product
        if loss_on(trade, firm.pk) and trade.is_open_to_application(now):
            orders[_order(trade, trade.sides_of(firm.pk)[0])].append(trade)
    return [fills[::-1] for fills in orders.values()]


def loss_on(trade: Trade, firm: int | None) -> Decimal | None:
    """In the product's currency, if the trade is out of range to this firm's disadvantage."""
    return loss_in(trade) if trade.flagged and trade.sides_of(firm) == [trade.losing_side] else None


def _assessed(
    firm: Participant, trades: list[Trade], other_fills: Sequence[Trade], facts: Facts, now: datetime
) -> LosingOrder:
    named = facts.named(firm, [*trades, *other_fills], now)
    # One fill that would succeed is worth the application.
    pairs = list(zip(named, applications.assess(named, now), strict=True))[: len(trades)]
    hopeful = [(fill, result) for fill, result in pairs if result.outcome is not Outcome.REJECT] or pairs
    limits = [(Limit.next_of(fill.windows, now, fill.right_expires_at), result) for fill, result in hopeful]
    limit, result = min(limits, key=lambda each: each[0].at)
    loss = sum((fill.loss or Decimal(0) for fill, _ in pairs), Decimal(0))
    currency, whole_order = named[0].currency, result.order_loss_eur
    return LosingOrder(trades, limit, loss, currency, len(named), whole_order, result.outcome, result.reason)


def _other_fills(firm: Participant, orders: Sequence[list[Trade]]) -> defaultdict[Hashable, list[Trade]]:
    """By order, its fills besides these."""
    listed = [trade for trades in orders for trade in trades]
    ids = {trade.order(trade.sides_of(firm.pk)[0]) for trade in listed} - {""}
    samples = {trade.instrument_id: trade for trade in listed}
    fills = Trade.objects.select_related("disposition").filter(
        Q(buyer=firm, buy_order__in=ids) | Q(seller=firm, sell_order__in=ids),
        instrument__in=samples,
        trading_date__in={trade.trading_date for trade in listed},
    )
    found: defaultdict[Hashable, list[Trade]] = defaultdict(list)
    for trade in fills.exclude(pk__any=[trade.pk for trade in listed]):
        # These have been read already, with their terms.
        trade.instrument, trade.product = samples[trade.instrument_id].instrument, samples[trade.instrument_id].product
        # An order can meet another of the same firm.
        for side in trade.sides_of(firm.pk):
            found[_order(trade, side)].append(trade)
    return found


def _order(trade: Trade, side: Side) -> Hashable:
    """A trade with no order id stands alone."""
    return trade.instrument_id, trade.trading_date, side, trade.order(side) or trade.pk
