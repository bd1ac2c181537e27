"""Whether a case rests on data that is being removed.

The long work is done with the procedure running. Only the last look is taken under its lock, and the case wins.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import Exists, Max, Model, OuterRef, QuerySet

from common.errors import Overtaken, Refusal
from common.locks import Lock, lock_all
from market import locking
from market.models import Load, Trade
from market.selectors import per_eur, trades_in_full
from mistrades.models import Booking, Claim, LapseNotice
from rulebook.periods import LONGEST_DAY, Period

_NAMING_TRADES = (Claim, Booking, LapseNotice)
_CORRECT_IT = "Load corrected data with --replace, or have a supervisor determine the reference."
_KEEP_THE_TRADE = "First load a file with the rows that are right, that one among them: they then stay."


@dataclass(frozen=True)
class _Basis:
    """What loaded data decides about a trade's assessment. The first three are named as in a claim's figures."""

    reference: Decimal | None
    range: Decimal | None
    point_value: Decimal
    per_eur: Decimal | None


class Watch:
    """Made before a withdrawal changes anything, with its products held."""

    def __init__(self, load: Load, products: Mapping[int, Period]) -> None:
        self._load = load
        self._trades = Trade.objects.all()
        if products:
            since = min(period.starts_at for period in products.values()) - LONGEST_DAY
            self._trades = self._trades.filter(product__any=locking.with_relatives(products), time__gte=since)
        self._newest_claim = _newest(Claim)
        self._before = self._after = _bases(self._claimed(Claim.objects.all()))

    def compare(self) -> None:
        """Once all is screened again."""
        self._after = _bases(list(self._before))

    def require_none_resting(self) -> None:
        """The last step before the commit."""
        lock_all(Lock.PROCEDURE, [0])
        if set(self._claimed(Claim.objects.filter(pk__gt=self._newest_claim))) - self._before.keys():
            # What that trade's figures were can no longer be seen from inside this transaction.
            raise Overtaken
        changed = [pk for pk, basis in self._after.items() if basis != self._before[pk]]
        for claim in Claim.objects.filter(trade__any=changed).exclude(state=Claim.State.WITHDRAWN):
            if self._rests(claim, self._before[claim.trade_id], self._after[claim.trade_id]):
                raise Refusal(f"{claim.case} rests on this load, so it cannot be withdrawn. {_CORRECT_IT}")
        ended = Claim.objects.filter(state=Claim.State.SETTLED_ELSEWHERE, trade__any=self._before)
        if claim_ended := ended.filter(trade__disposition=None).first():
            raise Refusal(
                f"{claim_ended.case} rests on a cancellation in this load, so it cannot be withdrawn. {_KEEP_THE_TRADE}"
            )

    def _claimed(self, claims: QuerySet[Claim]) -> list[int]:
        named = set(claims.values_list("trade", flat=True))
        return list(self._trades.filter(pk__any=named).order_by().values_list("pk", flat=True))

    def _rests(self, claim: Claim, before: _Basis, after: _Basis) -> bool:
        """An open claim follows the data. A decided one rests only on data that gave the figures which it keeps."""
        if not (kept := claim.figures):
            return Claim.objects.open().filter(pk=claim.pk).exists()
        for name in ("reference", "range", "point_value"):
            if (kept[name] and Decimal(kept[name])) == getattr(before, name) != getattr(after, name):
                return True
        # A claim does not keep its exchange rate.
        if before.per_eur == after.per_eur or kept["order_loss_eur"] is None:
            return False
        decided_at = claim.case.decided_at
        return after.per_eur is None or decided_at is None or decided_at >= self._load.created_at


def require_unnamed(trades: QuerySet[Trade]) -> None:
    """Before trades are removed."""
    for model in _NAMING_TRADES:
        if resting := model.objects.filter(Exists(trades.filter(pk=OuterRef("trade")))).first():
            raise Refusal(
                f"A case or notice rests on trade {resting.trade}, so it cannot be removed. {_KEEP_THE_TRADE}"
            )


def require_none_orphaned() -> None:
    """After trades were removed, just before the commit. Only the newest records are looked at under the lock."""
    newest = {model: _newest(model) for model in _NAMING_TRADES}
    _refuse_orphans(dict.fromkeys(newest, 0))
    lock_all(Lock.PROCEDURE, [0])
    _refuse_orphans(newest)


def _refuse_orphans(after: Mapping[Any, int]) -> None:
    for model, pk in after.items():
        orphans = model.objects.filter(~Exists(Trade.objects.filter(pk=OuterRef("trade"))), pk__gt=pk)
        if gone := orphans.values_list("trade", flat=True).first():
            raise Refusal(f"A case or notice now rests on trade #{gone}, so it cannot be removed. {_KEEP_THE_TRADE}")


def _newest(model: type[Model]) -> int:
    """The procedure writes one step at a time, so whatever it commits later has a higher key."""
    return model._default_manager.aggregate(newest=Max("pk"))["newest"] or 0


def _bases(trade_ids: list[int]) -> dict[int, _Basis]:
    rate = cache(per_eur)
    return {
        trade.pk: _Basis(
            trade.reference, trade.mistrade_range, trade.point_value, rate(trade.terms.currency, trade.trading_date)
        )
        for trade in trades_in_full().filter(pk__any=trade_ids)
    }
