"""Gathering what the rulebook needs to know of an application, and of its rivals."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from datetime import datetime
from functools import cache

from django.db.models import Prefetch

from accounts import dated_settings
from accounts.models import Participant
from market import selectors
from market.models import Trade
from mistrades import contracts
from mistrades.models import Case, Claim, LapseNotice, Right
from rulebook import applications
from rulebook.applications import NamedTrade
from rulebook.precedence import Contender
from rulebook.terms import ClearingRole, Origin, Phase, ProductType


class Facts:
    """Read once for some trades, and then asked for any application on them."""

    def __init__(self, trades: Collection[Trade]) -> None:
        self._settings = dated_settings.timeline()
        self._per_eur = cache(selectors.per_eur)
        # Each application must itself be in time: one that was withdrawn or failed buys none for the next.
        binding = LapseNotice.objects.filter(trade__any={trade.pk for trade in trades}, held_because="").exclude(
            status=Right.Status.VOID
        )
        self._expiries = {(notice.trade_id, notice.participant_id): notice.expires_at for notice in binding}

    def named(self, applicant: Participant, trades: Iterable[Trade], received_at: datetime) -> list[NamedTrade]:
        """As if no other application were open."""
        return [self._named(applicant, trade, received_at) for trade in trades]

    def right_expires_at(self, trade: Trade, applicant: Participant) -> datetime | None:
        """The end of the time that a notice to apply has given, if one binds."""
        return self._expiries.get((trade.pk, applicant.pk))

    def _named(self, applicant: Participant, trade: Trade, received_at: datetime) -> NamedTrade:
        decided = not contracts.stands(trade)
        return NamedTrade(
            price=trade.price,
            point_value=trade.point_value,
            currency=trade.terms.currency,
            per_eur=self._per_eur(trade.terms.currency, trade.trading_date),
            tick=trade.terms.tick,
            day=trade.trading_date,
            windows=trade.windows,
            product_type=ProductType(trade.product.type),
            reference=trade.reference,
            mistrade_range=trade.mistrade_range,
            sides=frozenset(trade.sides_of(applicant.pk)),
            order=_order(trade, applicant),
            settings=self._settings.nearest(trade.time),
            phase=Phase(trade.phase),
            origin=Origin(trade.origin),
            decided=decided,
            stood_at_receipt=not decided or trade.disposition.decided_at >= received_at,
            applicant_is_link_clearing_house=applicant.clearing_at(trade.time).role == ClearingRole.LINK_CLEARING_HOUSE,
            right_expires_at=self.right_expires_at(trade, applicant),
        )


def contenders_for(
    trades: Collection[Trade], *, without: Case | None = None, firm: int | None = None
) -> defaultdict[int, list[Contender]]:
    """By trade, the open applications: all, or those of which a `firm` may know."""
    rivals = Claim.objects.open().filter(trade__any={trade.pk for trade in trades}, case__kind=Case.Kind.APPLICATION)
    rivals = rivals.exclude(case=without) if without else rivals
    states = dict((rivals.known_to(firm) if firm else rivals).values_list("pk", "state"))
    found: defaultdict[int, list[Contender]] = defaultdict(list)
    if not states:
        return found
    # An order's loss is summed over the whole application, so each rival is assessed whole.
    whole = Claim.objects.filter(case__in=Claim.objects.filter(pk__any=states).values("case"))
    by_case = defaultdict(list)
    for claim in whole.prefetch_related("case__applicant__clearing", Prefetch("trade", selectors.trades_in_full())):
        by_case[claim.case].append(claim)
    facts = Facts([claim.trade for claims in by_case.values() for claim in claims])
    for case, claims in by_case.items():
        assert case.applicant and case.received_at
        named = facts.named(case.applicant, (claim.trade for claim in claims), case.received_at)
        for claim, alone in zip(claims, applications.assess(named, case.received_at), strict=True):
            if claim.pk in states:
                in_vote = states[claim.pk] == Claim.State.VOTING
                found[claim.trade_id].append(Contender(case.received_at, case.pk, alone.outcome, in_vote))
    return found


def _order(trade: Trade, applicant: Participant) -> Hashable:
    """A trade with no order id stands alone. A strategy order is one order in all its product's books."""
    sides = trade.sides_of(applicant.pk)
    if len(sides) != 1 or not trade.order(sides[0]):
        return trade.pk
    return trade.product_id, trade.order(sides[0]), None if trade.strategy_side == sides[0] else trade.instrument_id
