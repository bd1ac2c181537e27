"""Who lost how much in a mistrade alert, and what can still be done for them."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property

from django.db.models import Prefetch
from django.urls import reverse

from accounts.models import Participant, User
from common.errors import Conflict
from common.web.access import Can
from desk import ranking, selectors
from market.models import Trade
from market.naming import number_of
from mistrades import contracts
from mistrades.models import Case, LapseNotice
from mistrades.services import rights
from mistrades.services.applications import MOST_TRADES
from rulebook.applications import Windows, lapse_notice_is_due
from rulebook.terms import Side
from rulebook.voting import gain
from surveillance import losses
from surveillance.models import Alert

# The names of more trades would not fit into an address.
MOST_IN_A_LINK = 80


@dataclass(frozen=True)
class Loser:
    """A disadvantaged firm with its trades. `participant` is None where the tape names nobody."""

    participant: Participant | None
    trades: list[Trade]
    now: datetime

    @cached_property
    def loss(self) -> Decimal:
        return sum((losses.loss_in(trade) or Decimal(0) for trade in self.trades), Decimal(0))

    @cached_property
    def loss_of_orders(self) -> Decimal:
        """With the other fills of the same orders, as the firm's own page and an application count it."""
        first, total = self.trades[0], self.loss
        same_day = Trade.objects.filter(contracts.STANDS, instrument=first.instrument, trading_date=first.trading_date)
        others = same_day.exclude(pk__any=[trade.pk for trade in self.trades]).exclude(reference=None)
        for side, party in ((Side.BUY, "buyer"), (Side.SELL, "seller")):
            if self.participant and (ids := {t.order(side) for t in self.trades if t.losing_side is side} - {""}):
                for fill in others.filter(**{party: self.participant, f"{side}_order__in": ids}):
                    fill.product, fill.instrument = first.product, first.instrument
                    assert fill.reference is not None
                    total -= gain(side, fill.price, fill.reference, fill.point_value)
        return total

    @cached_property
    def currency(self) -> str:
        return self.trades[0].terms.currency

    @cached_property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(claim.case for trade in self.trades for claim in trade.claims.all()))

    @cached_property
    def notices(self) -> list[LapseNotice]:
        return [notice for trade in self.trades for notice in trade.lapse_notices.all()]

    @property
    def notice(self) -> LapseNotice | None:
        """One that still runs, if any does."""
        return max(self.notices, key=lambda notice: notice.is_unsettled, default=None)

    @cached_property
    def left(self) -> list[Trade]:
        """Those that stand, and are in no case."""
        return [trade for trade in self.trades if contracts.stands(trade) and not trade.claims.all()]

    @cached_property
    def windows(self) -> Windows | None:
        """Those that end next or, once all have, last. None if there is nothing to apply for."""
        lapsed = {notice.trade_id for notice in self.notices if notice.status == LapseNotice.Status.FORFEITED}
        windows = [trade.windows for trade in self.left if trade.pk not in lapsed]
        return next((each for each in windows if self.now <= each.late_until), windows[-1] if windows else None)

    @cached_property
    def to_notify(self) -> list[Trade]:
        due = (trade for trade in self.left if self.participant and lapse_notice_is_due(trade.windows, self.now))
        return [trade for trade in due if not trade.lapse_notices.all()]

    @cached_property
    def names(self) -> str:
        """Of the trades that are left, for an application: their ids, unless those could mean others too."""
        named = Trade.objects.named([str(trade) for trade in self.left])
        is_clear = named.count() == len({str(trade) for trade in self.left}) == len(self.left)
        return " ".join(map(str if is_clear else number_of, self.left))

    @property
    def fits_a_link(self) -> bool:
        return len(self.left) <= MOST_IN_A_LINK


def losers(alert: Alert, now: datetime) -> list[Loser]:
    """The largest loss first. Of a very long incident, as many trades count as an application can name."""
    if alert.code != Alert.MISTRADE:
        return []
    claims = Prefetch("claims", ranking.standing_claims().select_related("case"))
    by_firm = defaultdict(list)
    for trade in selectors.flagged_in(alert).prefetch_related(claims, "lapse_notices")[:MOST_TRADES]:
        by_firm[trade.party(trade.losing_side) if trade.losing_side else None].append(trade)
    return sorted((Loser(firm, trades, now) for firm, trades in by_firm.items()), key=lambda loser: -loser.loss)


def review_url(alert: Alert) -> str:
    """The form for a review ex officio, filled in with the alert's trades."""
    period = {"starts_at": alert.occurred_at, "ends_at": alert.last_at + timedelta.resolution}
    times = {name: at.astimezone(alert.zone).isoformat(" ") for name, at in period.items()}
    return reverse("review", query={"instruments": str(alert.instrument), **times})


def send_notices(actor: User, alert: Alert, now: datetime, *, participant: Participant) -> list[LapseNotice]:
    """Tell one loser that it could apply, for each of its trades that the notice is due for."""
    actor.require(Can.DECIDE)
    trades = [trade for loser in losers(alert, now) if loser.participant == participant for trade in loser.to_notify]
    if not trades:
        raise Conflict(
            f"No notice is due to {participant}. One can go once 30 minutes have passed and while an application "
            "is in time, for a trade that it lost in, is in no case, and has had none."
        )
    return [rights.send_lapse_notice(actor, trade, now) for trade in trades]
