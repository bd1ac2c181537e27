"""Who stood to gain from a pump."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from statistics import median

from rulebook.abuse.trades import Deal
from rulebook.terms import Side

_MOST_NAMED = 5
_LEADING_SHARE, _GREAT_SHARE = 0.18, 0.3


def early_buyers(deals: Sequence[Deal], starts_at: datetime, early_price: Decimal) -> dict[str, tuple[int, int]]:
    """What each bought net until the burst's price reached `early_price`, and what it sold net after that.

    A firm that hardly sold meanwhile stands out by a great share of all early buying, or by two of these: a leading
    share, far more than the usual buyer's, and selling it again. Where none does, the largest buyer is named.
    """
    in_burst = [number for number, deal in enumerate(deals) if deal.at >= starts_at]
    turn = max(next(number for number in in_burst if deals[number].price >= early_price), in_burst[0] + 1)
    early, late = _net(deals[:turn]), _net(deals[turn:])
    buyers = sorted((firm for firm in early if early[firm] > 0), key=lambda firm: (-early[firm], firm))
    if not buyers:
        return {}
    total, usual = sum(early[firm] for firm in buyers), median(early[firm] for firm in buyers)

    def stands_out(firm: str) -> bool:
        has_dumped = -2 * late[firm] >= early[firm]
        is_large, share = early[firm] >= 3 * usual, early[firm] / total
        is_leading = share >= _LEADING_SHARE and 2 * early[firm] >= early[buyers[0]]
        is_one_sided = 4 * sum(deal.quantity for deal in deals[:turn] if deal.seller.firm == firm) <= early[firm]
        return is_one_sided and (share >= _GREAT_SHARE or is_large + has_dumped + is_leading >= 2)

    named = [firm for firm in buyers if stands_out(firm)][:_MOST_NAMED] or buyers[:1]
    return {firm: (early[firm], -late[firm]) for firm in named}


def _net(deals: Sequence[Deal]) -> Counter[str]:
    net: Counter[str] = Counter()
    for deal in deals:
        for side in Side:
            if firm := deal.party(side).firm:
                net[firm] += side.sign * deal.quantity
    return net
