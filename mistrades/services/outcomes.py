"""Carrying decisions out: counter trades, corrected trades, voting rights and take-overs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from accounts import notices
from accounts.models import Participant
from common.templatetags.figures import when
from market.models import Disposition, Trade
from mistrades import stakes
from mistrades.assessment import Figures
from mistrades.models import Booking, Case, Claim, VotingRight
from mistrades.services import clocks
from mistrades.services.ledger import Ledger, by_party, listed
from rulebook import bookings
from rulebook.bookings import Chain, Deal
from rulebook.figures import grouped, money
from rulebook.terms import Side


def cancel(ledger: Ledger, case: Case, claims: Sequence[Claim], why: str) -> None:
    """The claims hold the figures on which they were decided."""
    claims = _still_standing(ledger, case, claims)
    for claim in claims:
        _book(ledger, case, claim.trade, bookings.cancellation(_deal(claim.trade)))
        _dispose(ledger, claim, Disposition.Status.CANCELLED)
    if claims:
        trades = [claim.trade_id for claim in claims]
        ledger.log(
            case,
            "trades.cancelled",
            f"Cancelled {listed(claims)} {why}. Counter trades are booked.",
            before="standing",
            trades=trades,
        )
    for party, own in by_party(claims).items():
        ledger.tell(
            case,
            party,
            "cancelled",
            f"The exchange has cancelled your {listed(own)} and booked the counter trade{'s' * (len(own) > 1)}.",
        )
    grant_votes(
        ledger, case, [claim for claim in claims if stakes.legs_to_take_over(claim)], VotingRight.Kind.TAKE_OVER
    )


def correct(ledger: Ledger, case: Case, claims: Sequence[Claim]) -> None:
    claims = _still_standing(ledger, case, claims)
    prices = {claim: Decimal(Figures.kept_by(claim).edge_price or "") for claim in claims}
    for claim, price in prices.items():
        _book(ledger, case, claim.trade, bookings.correction(_deal(claim.trade), price))
        _dispose(ledger, claim, Disposition.Status.CORRECTED, price)

    def to(own: Sequence[Claim]) -> str:
        return ", ".join(dict.fromkeys(grouped(prices[claim]) for claim in own))

    if claims:
        after = {str(claim.trade_id): price for claim, price in prices.items()}
        before = {str(claim.trade_id): claim.trade.price for claim in claims}
        ledger.log(
            case,
            "trades.corrected",
            f"Corrected {listed(claims)} to {to(claims)}. Counter trades and new trades are booked.",
            before=before,
            prices=after,
        )
    for party, own in by_party(claims).items():
        ledger.tell(
            case,
            party,
            "price corrected",
            f"The exchange has corrected the price of your {listed(own)} to {to(own)}, "
            f"by a counter trade and a new trade.",
        )


def take_over(ledger: Ledger, case: Case, claims: Sequence[Claim]) -> None:
    """The disadvantaged party of each cancelled leg steps into the strategy's other legs."""
    marked = set()
    for claim in claims:
        successor = claim.trade.party(stakes.benefited_side(claim).opposite)
        for leg, quantity in stakes.legs_to_take_over(claim):
            side = Side(leg.strategy_side)
            _book(ledger, case, leg, bookings.take_over(_deal(leg, quantity), side, _chain(successor, leg)))
            if leg.status == "standing" and leg.pk not in marked:
                marked.add(leg.pk)
                ledger.dispositions.append(
                    Disposition(trade=leg, status=Disposition.Status.TAKEN_OVER, decided_at=ledger.now)
                )
            terms = f"{side} {quantity:,} {leg.instrument} at {grouped(leg.price)}"
            ledger.log(
                case,
                "trade.taken_over",
                f"{successor} takes over trade {leg} from {leg.party(side)}: {terms}.",
                before=leg.party(side),
                trade=leg.pk,
                party=successor,
            )
            ledger.tell(
                case,
                successor.pk if successor else None,
                "leg taken over",
                f"You have taken over a leg of the strategy behind trade {claim.trade}: {terms}.",
            )
            owner = leg.party(side)
            ledger.tell(
                case, owner.pk if owner else None, "leg handed over", f"Your trade {leg} has been handed over: {terms}."
            )


def grant_votes(ledger: Ledger, case: Case, claims: Iterable[Claim], kind: VotingRight.Kind) -> None:
    """One right for each benefited participant, over all its trades in the case."""
    grouped_claims: defaultdict[Participant | None, list[Claim]] = defaultdict(list)
    for claim in claims:
        grouped_claims[claim.trade.party(stakes.benefited_side(claim))].append(claim)
    for voter, own in grouped_claims.items():
        right = VotingRight(case=case, kind=kind, participant=voter)
        if notices.has_portal_user(voter):
            clocks.start(ledger, right, own[0].trade, ledger.now)
        right.save()
        right.claims.set(own)
        name = voter or "The benefited party, which is not on record,"
        until = f"until {when(right.expires_at, case.zone)}" if right.expires_at else "once it has been told"
        ledger.log(
            case,
            "vote.granted",
            f"{name} may vote {until}: {right.get_kind_display().lower()}, for {listed(own)}.",
            right=right.pk,
        )
        ledger.tell(case, voter.pk if voter else None, "you may vote", f"{_offer(right, own)} You can vote {until}.")
        if not right.told_at:
            ledger.tell_staff(
                f"{case}: tell {voter or 'the benefited party'} of its vote",
                "It has no portal user. Its time runs from when you record having told it.",
                case.get_absolute_url(),
            )


def _offer(right: VotingRight, claims: Sequence[Claim]) -> str:
    if right.kind == VotingRight.Kind.TAKE_OVER:
        return (
            f"Your {listed(claims)} came from a strategy order. You may have the other side take over the "
            "strategy's remaining legs. With no vote, they stay with you."
        )
    totals = stakes.totals(stakes.of_vote(claim) for claim in claims)
    kept = " and ".join(money(total.if_corrected, currency) for currency, total in totals.items())
    now = " and ".join(money(total.as_traded, currency) for currency, total in totals.items())
    return (
        f"Your {listed(claims)} gained {now} against the reference, outside the mistrade range. If you choose a "
        f"price correction you keep {kept}. If you choose cancellation, or do not vote, you keep nothing."
    )


def _still_standing(ledger: Ledger, case: Case, claims: Sequence[Claim]) -> list[Claim]:
    gone = [claim for claim in claims if claim.trade.status != "standing"]
    for claim in gone:
        ledger.move(claim, Claim.State.SETTLED_ELSEWHERE)
    if gone:
        text = f"Nothing is booked for {listed(gone)}: it has been settled elsewhere in the meantime."
        ledger.log(case, "trades.settled_elsewhere", text)
        ledger.tell(case, case.applicant_id, "settled elsewhere", text)
    return [claim for claim in claims if claim.trade.status == "standing"]


def _dispose(ledger: Ledger, claim: Claim, status: Disposition.Status, price: Decimal | None = None) -> None:
    claim.told_both = True
    ledger.move(claim, Claim.State(status.value))
    ledger.dispositions.append(
        Disposition(trade=claim.trade, status=status, decided_at=ledger.now, corrected_price=price)
    )


def _book(ledger: Ledger, case: Case, trade: Trade, entries: Iterable[bookings.Booking[Participant]]) -> None:
    ledger.bookings += [Booking(case=case, trade=trade, booked_at=ledger.now, **vars(entry)) for entry in entries]


def _deal(trade: Trade, quantity: int | None = None) -> Deal[Participant]:
    return Deal(_chain(trade.buyer, trade), _chain(trade.seller, trade), trade.price, quantity or trade.quantity)


def _chain(participant: Participant | None, trade: Trade) -> Chain[Participant]:
    return participant.chain_at(trade.time) if participant else Chain(None)
