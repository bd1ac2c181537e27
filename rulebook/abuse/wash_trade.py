"""Wash trades: one owner is on both sides, so that the tape shows volume and nothing changes hands."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from rulebook.abuse.chance import Sizes, against_chance, chance
from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, figure, strength
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.trades import Deal
from rulebook.abuse.wording import counted, roughly
from rulebook.figures import plain
from rulebook.terms import Account, Phase

PATTERN = Pattern(
    Code.WASH_TRADE,
    "Wash trade",
    "Regulation 596/2014, Annex I, A (c)",
    "The same client of one firm is on both sides or, with no clients given, the same trader or own account.",
    ["trades with both parties", "clients, accounts, or the traders of the orders"],
    [
        threshold(
            "fewest_trades", "Fewest trades", Unit.COUNT, "1", ("1", "1000"),
            "One owner is on both sides of at least so many trades in the day.",
        ),
        threshold(
            "chance_percent", "Chance", Unit.PERCENT, "0.1", ("0", "100"),
            "An owner who trades much on both sides will meet itself now and then. That is passed over if it is "
            "likelier than this, for trades of that number and size. At 100%, nothing is passed over.",
        ),
    ],
)  # fmt: skip

# A shorter tape says too little about chance to excuse an owner whom the records name.
FEWEST_TO_EXCUSE = 200
# On a longer one, a single trade of an owner that has others counts only if it is among this share of the largest.
_LARGEST_SHARE = 0.01
# An auction matches whatever crosses. Meeting there counts from so many auctions on, or so many times the usual size.
FEWEST_AUCTIONS, AUCTION_SIZE_TIMES = 3, 5
_NAMING_SHARE = 0.05


class Basis(StrEnum):
    """What shows that both sides are one."""

    CLIENT = "client"
    TRADER = "trader"
    OWN_ACCOUNT = "own account"
    # Neither side names a client, on a tape that names others.
    NO_CLIENT = "no client"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Owner:
    firm: str
    basis: Basis
    name: str = ""

    def __str__(self) -> str:
        return f"{self.basis} {self.name} of {self.firm}" if self.name else f"the own account of {self.firm}"


# In how many of the day's trades an owner bought, and in how many it sold. It also gets the trades with itself.
Activity = Callable[[Owner, Sequence[Deal]], tuple[int, int]]


def names_clients(naming: int, records: int) -> bool:
    """Whether a missing client means the own account. Where only a few records name one, it means nothing."""
    return naming > 0 and naming >= _NAMING_SHARE * records


def owner_of(deal: Deal, *, tape_names_clients: bool) -> Owner | None:
    """Who is on both sides. None where the records show two owners."""
    buyer, seller = deal.buyer, deal.seller
    if not buyer.firm or buyer.firm != seller.firm or buyer.client != seller.client:
        return None
    if buyer.client:
        return Owner(buyer.firm, Basis.CLIENT, buyer.client)
    for_clients = {party.account is Account.AGENT for party in (buyer, seller) if party.account}
    if len(for_clients) == 2:
        return None
    if buyer.account and seller.account and for_clients == {False}:
        return Owner(buyer.firm, Basis.OWN_ACCOUNT)
    if buyer.trader and seller.trader:
        return Owner(buyer.firm, Basis.TRADER, buyer.trader) if buyer.trader == seller.trader else None
    return Owner(buyer.firm, Basis.NO_CLIENT if tape_names_clients and True not in for_clients else Basis.UNKNOWN)


def by_owner(deals: Iterable[Deal], *, tape_names_clients: bool) -> dict[Owner, list[Deal]]:
    found = defaultdict(list)
    for deal in deals:
        if owner := owner_of(deal, tape_names_clients=tape_names_clients):
            found[owner].append(deal)
    return dict(found)


def episodes(
    owners: dict[Owner, list[Deal]], sizes: Sizes, volume: int, activity: Activity, limits: Limits
) -> Iterator[Episode]:
    """`sizes` and `volume` are those of all of the instrument's trades of the day."""
    for owner, deals in owners.items():
        is_presumed = owner.basis is Basis.NO_CLIENT
        if owner.basis is Basis.UNKNOWN or len(deals) < max(limits.count("fewest_trades"), 1 + is_presumed):
            continue
        if _only_met_in_auctions(deals, sizes):
            continue
        bought, sold = (max(count - len(deals), 0) for count in activity(owner, deals))
        expected = bought * sold / len(sizes)
        falling = sorted((deal.quantity for deal in deals), reverse=True)
        likelihood = min(chance(count, expected * sizes.share(size)) for count, size in enumerate(falling, 1))
        # Among hundreds of owners, some will meet themselves once.
        if len(deals) == 1 and (bought or sold) and sizes.share(falling[0]) > _LARGEST_SHARE:
            likelihood = 1
        may_be_excused = is_presumed or len(sizes) >= FEWEST_TO_EXCUSE
        if not may_be_excused or likelihood <= limits.share("chance_percent"):
            yield _episode(owner, deals, sizes, volume, expected)


def _only_met_in_auctions(deals: Sequence[Deal], sizes: Sizes) -> bool:
    return len({deal.at for deal in deals}) < FEWEST_AUCTIONS and all(
        deal.phase is not Phase.CONTINUOUS and deal.quantity < AUCTION_SIZE_TIMES * sizes.usual for deal in deals
    )


def _episode(owner: Owner, deals: Sequence[Deal], sizes: Sizes, volume: int, expected: float) -> Episode:
    washed, largest = sum(deal.quantity for deal in deals), max(deal.quantity for deal in deals)
    percent = 100 * washed / volume
    who = str(owner)[0].upper() + str(owner)[1:]
    sentences = [
        f"{who} was both buyer and seller in {counted(len(deals), 'trade')}, of {counted(washed, 'contract')} in all.",
        f"That is {roughly(percent)}% of the instrument's volume of the day, and no position changed by it.",
        f"By its other trading, chance would give {roughly(expected)} such trades."
        if expected
        else "It did not trade both ways with anybody else.",
    ]
    if owner.basis is Basis.NO_CLIENT:
        sentences.append("Neither side names a client, as other trades do, so both are taken for the own account.")
    size = strength(largest / sizes.usual, 1, 30)
    return Episode(
        Code.WASH_TRADE,
        [owner.firm],
        f"{who} traded with itself",
        sentences,
        [_instance(owner, deal) for deal in deals],
        [
            against_chance("Trades with itself", len(deals), expected),
            Part("Share of the day's volume", figure(percent), Decimal(0), Unit.PERCENT, strength(percent, 0.5, 25)),
            Part("Largest trade", Decimal(largest), Decimal(sizes.usual), Unit.CONTRACTS, size),
        ],
    )


def _instance(owner: Owner, deal: Deal) -> Instance:
    text = f"{deal.quantity:,} at {plain(deal.price)}, with {owner} on both sides"
    sides = {"bought": deal.buyer.order_id, "sold": deal.seller.order_id}
    orders = [OrderRef(owner.firm, order_id, role) for role, order_id in sides.items() if order_id]
    return Instance(deal.at, deal.at, text, orders, [deal.ref("wash")])
