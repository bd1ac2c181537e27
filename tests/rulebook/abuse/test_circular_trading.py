from collections import Counter
from datetime import timedelta
from decimal import Decimal
from random import Random

from rulebook.abuse import circular_trading
from rulebook.abuse.chance import Sizes
from rulebook.abuse.trades import Deal, Party
from tests.helpers import NOW


def rings_by_chance(seed):
    rng, firms = Random(seed), [Party(f"F{number:02}") for number in range(10)]
    deals = [
        Deal(str(number), NOW + timedelta(seconds=12 * number), Decimal(100), rng.randint(2, 10), *rng.sample(firms, 2))
        for number in range(300)
    ]
    sizes = sorted(deal.quantity for deal in deals)
    bought, sold = Counter(deal.buyer.firm for deal in deals), Counter(deal.seller.firm for deal in deals)
    market = circular_trading.Market(Sizes(sizes), sum(sizes), bought, sold)
    return list(circular_trading.episodes(deals, market, circular_trading.PATTERN.limits()))


def test_ordinary_sizes_among_busy_firms_make_no_ring():
    # In five of these markets, every link of some ring is unlikely on its own.
    assert [seed for seed in range(64) if rings_by_chance(seed)] == []
