"""Yesterday's cases, one of each kind, taken through the procedure as it would have run."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from accounts.models import User
from demo import cast, flow
from demo.script import Script
from market.models import Instrument, Trade
from market.selectors import trades_in_full
from mistrades.models import Case, VotingRight
from mistrades.services import applications, decisions, ex_officio, rights
from rulebook.terms import PutCall, Side
from surveillance import services as surveillance

MINUTE = timedelta(minutes=1)
SWEEPS = ["CANCEL", "CORRECT", "VOTED-OFF", "WITHDRAW", "REJECT", "OFFICIO"]


def _times(morning: datetime) -> dict[str, datetime]:
    names = [*SWEEPS, "STRATEGY", "NETTING", "LEG"]
    return {name: morning + place * 50 * MINUTE + timedelta(seconds=3) for place, name in enumerate(names)}


def write(script: Script, morning: datetime, expiry: date) -> None:
    at = _times(morning)
    for name in SWEEPS:
        flow.sweep(script, name, at[name], "SIDX-1", "DELTA", "ECHO")
    straddle = sum(flow.option_price(right, at["STRATEGY"], expiry) for right in PutCall)
    script.trade(at["STRATEGY"], "OIDX-STRADDLE", "STRATEGY", "DELTA", "ECHO", 20, straddle + Decimal(250))
    call = flow.option_price(PutCall.CALL, at["NETTING"], expiry)
    script.trade(at["NETTING"], "OIDX-C18000", "NETTING", "DELTA", "ECHO", 10, call + 150, phase="opening_auction")
    # ECHO's spread order meets orders in the two legs' own books, one of them far too low.
    for instrument, name, side, firm, off in (
        ("SIDX-1", "LEG", Side.BUY, "DELTA", -100),
        ("SIDX-2", "OTHER", Side.SELL, "MAKER", 0),
    ):
        price, own, other = (
            flow.fair_price(instrument, at["LEG"]) + off,
            ("ECHO", "SPREAD-ORDER"),
            (firm, f"O-{name}"),
        )
        script.rest(at["LEG"] - timedelta(milliseconds=100), instrument, *other, side.opposite, 5, price)
        script.fill(
            at["LEG"],
            instrument,
            name,
            *((own, other) if side is Side.BUY else (other, own)),
            5,
            price,
            strategy_side=side,
        )


def play(morning: datetime) -> None:
    at = _times(morning)
    supervisor, loser, winner = map(cast.simulated, ("supervisor", "delta", "echo"))

    def decided(name: str, minutes: int, applicant: User = loser) -> tuple[Case, datetime]:
        case = apply(applicant, list(trades_in_full().filter(trade_id__startswith=name)), at[name] + minutes * MINUTE)
        decisions.confirm(supervisor, case, case.opened_at + 3 * MINUTE)
        return case, case.opened_at + 5 * MINUTE

    def voted(name: str, minutes: int, choice: VotingRight.Choice) -> tuple[VotingRight, datetime]:
        case, then = decided(name, minutes)
        right = case.voting_rights.get()
        rights.vote(winner, right, then, choice=choice)
        return right, then + MINUTE

    decided("CANCEL", 6)
    voted("CORRECT", 40, VotingRight.Choice.CORRECT)
    voted("VOTED-OFF", 35, VotingRight.Choice.CANCEL)
    withdrawn = apply(
        loser, list(trades_in_full().filter(trade_id__startswith="WITHDRAW")), at["WITHDRAW"] + 4 * MINUTE
    )
    applications.withdraw(loser, withdrawn, withdrawn.opened_at + MINUTE)
    decided("REJECT", 10, winner)
    selection = ex_officio.Selection(
        [Instrument.objects.get(code="SIDX-1")], at["OFFICIO"] - MINUTE, at["OFFICIO"] + MINUTE
    )
    review = ex_officio.review(
        supervisor, selection, at["OFFICIO"] + 5 * MINUTE, reason="Price formation was disorderly."
    )
    ex_officio.cancel(supervisor, review, review.opened_at + 10 * MINUTE)
    decided("STRATEGY", 12)
    voted("NETTING", 8, VotingRight.Choice.CORRECT)
    rights.settle_take_over(supervisor, *voted("LEG", 9, VotingRight.Choice.TAKE_OVER), confirmed=True)
    fast = at["OFFICIO"] - 5 * MINUTE
    surveillance.declare_fast_market(supervisor, fast, starts_at=fast, ends_at=fast + 30 * MINUTE)


def apply(user: User, trades: list[Trade], now: datetime) -> Case:
    assert user.participant
    return applications.apply(user, user.participant, trades, now, statement="A simulated entry error.")
