"""Front running: a firm trades for itself on what it knows of a client's order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from rulebook.abuse import accident, flow
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.flow import AROUND, Fill, Trading, average_price, volume
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.wording import at_prices, counted, how_often, lasting, roughly, traded
from rulebook.terms import Side

PATTERN = Pattern(
    Code.FRONT_RUNNING,
    "Front running",
    "Regulation 596/2014, Articles 7 (1) (d) and 8",
    "A firm's own account trades just before its client's large order, on the same side, and gains from the move.",
    ["trades with their parties, or an order log with fills, sides and prices", "clients or accounts"],
    [
        threshold(
            "size_times", "Large client order", Unit.TIMES, "15", ("2", "10000"),
            "The client trades so many times the usual trade, or twice it with a quarter of the volume around it.",
        ),
        threshold(
            "just_before", "Just before", Unit.SECONDS, "60", ("0.001", "3600"),
            "The own account trades within this time before the client's first fill.",
        ),
        threshold(
            "least_own", "Least own size", Unit.PERCENT, "0.5", ("0", "100"),
            "The own account trades at least this share of what the client does, and no more than all of it.",
        ),
        accident.most_chance("1"),
    ],
)  # fmt: skip

# A longer pause ends a client's order, which may be worked in slices.
PAUSE = timedelta(seconds=5)
_OWN_PAUSE, _EXIT_TIME = timedelta(seconds=1), timedelta(minutes=5)
# Many firms have one such coincidence in a day. So a single instance must be so many times less likely,
# unless the client's order is so many times what is large.
_ONCE_RARER, _HUGE = 10, 4


@dataclass(frozen=True)
class Lead:
    """`closing` has the own fills that took the gain, if there were any."""

    own: Sequence[Fill]
    client: Sequence[Fill]
    closing: Sequence[Fill]

    @property
    def side(self) -> Side:
        return self.client[0].side

    @property
    def ahead(self) -> timedelta:
        return self.client[0].at - self.own[0].at

    @property
    def gain(self) -> Decimal:
        """For each contract: at the price at which the firm got out, or else at the client's worst."""
        sign = self.side.sign
        reached = sign * average_price(self.closing) if self.closing else max(sign * f.price for f in self.client)
        return reached - sign * average_price(self.own)


def large_orders(fills: Sequence[Fill], market: Trading, limits: Limits) -> list[list[Fill]]:
    """Of one client's fills on one side, in order of time."""
    return [
        run
        for run in flow.runs(fills, PAUSE)
        if flow.is_large(
            volume(run),
            market.usual.trade,
            market.volume(run[0].side, run[0].at - AROUND, run[-1].at + AROUND),
            limits.number("size_times"),
        )
    ]


def before(client: Sequence[Fill], own_accounts: Trading, limits: Limits) -> Lead | None:
    """The own account's largest trading on the client's side just before, if it gained."""
    firm, side, starts_at = client[0].firm, client[0].side, client[0].at
    earlier = own_accounts.fills(side, starts_at - limits.span("just_before"), starts_at - timedelta.resolution, firm)
    own = max(reversed(flow.runs(earlier, _OWN_PAUSE)), key=volume, default=None)
    if not own or not limits.share("least_own") * volume(client) <= volume(own) <= volume(client):
        return None
    # A client who got only better prices than the firm was not run ahead of.
    if max(side.sign * fill.price for fill in client) < side.sign * average_price(own):
        return None
    # What was traded back before the client came gains nothing from it.
    if 2 * volume(own_accounts.fills(side.opposite, own[0].at, starts_at - timedelta.resolution, firm)) > volume(own):
        return None
    later = flow.runs(own_accounts.fills(side.opposite, starts_at, client[-1].at + _EXIT_TIME, firm), _OWN_PAUSE)
    closing = next((run for run in later if 2 * volume(run) >= volume(own)), [])
    return next((lead for lead in (Lead(own, client, closing), Lead(own, client, [])) if lead.gain > 0), None)


def episode(
    clients: Iterable[Sequence[Fill]], market: Trading, own_accounts: Trading, limits: Limits
) -> Episode | None:
    """Of one firm. `clients` has the fills of each client and side, and `own_accounts` no client's."""
    orders = [order for fills in clients for order in large_orders(fills, market, limits)]
    leads: dict[Fill, Lead] = {}
    for order in sorted(orders, key=lambda order: (order[0].at, order[0].side, -volume(order))):
        if lead := before(order, own_accounts, limits):
            leads.setdefault(lead.own[0], lead)
    found = list(leads.values())
    if not found or not (firm := found[0].client[0].firm):
        return None
    spans = [(lead.own[0].at, lead.own[-1].at) for lead in found]
    habits = {side: own_accounts.activity(firm, side).without(spans) for side in Side}
    odds = (habits[lead.side].odds(volume(lead.own) / 2, lead.ahead, lead.own[0].at) for lead in found)
    chance = accident.chance_of(odds, len(orders))
    is_slight = len(found) == 1 and volume(found[0].client) < _HUGE * limits.number("size_times") * market.usual.trade
    most = limits["most_chance"] / (_ONCE_RARER if is_slight else 1)
    return _described(firm, found, accident.part(chance, most), market, limits) if 100 * chance <= most else None


def _described(firm: str, found: Sequence[Lead], chance: Part, market: Trading, limits: Limits) -> Episode:
    usual, top = market.usual, max(found, key=lambda lead: lead.gain * volume(lead.own))
    size, ticks = max(volume(lead.client) for lead in found), max(lead.gain for lead in found) / usual.tick
    ahead, allowed = min(lead.ahead for lead in found).total_seconds(), limits.number("just_before")
    sentences = [
        f"{firm} traded for its own account just before a client's large order on the same side, "
        f"{how_often(len(found))}.",
        f"It gained most when it {traded(top.side)} {counted(volume(top.own), 'contract')} "
        f"{lasting(top.ahead)} before a client's {volume(top.client):,}, which was "
        f"{roughly(volume(top.client) / usual.trade)} times the usual trade.",
        f"It then traded out {roughly(float(top.gain / usual.tick))} ticks better."
        if top.closing
        else f"The client's last price was {roughly(float(top.gain / usual.tick))} ticks worse than the firm's.",
    ]
    parts = [
        Part(
            "Client's order", Decimal(size), figure(usual.trade), Unit.CONTRACTS, strength(size / usual.trade, 2, 200)
        ),
        Part(
            "Time ahead",
            figure(ahead),
            limits["just_before"],
            Unit.SECONDS,
            strength(ahead, allowed, allowed / 50),
            "the threshold",
        ),
        Part("Gain", figure(ticks), Decimal(0), Unit.TICKS, strength(float(ticks), 0, 5), "no gain"),
        chance,
    ]
    summary = f"{firm} traded for itself ahead of a client's large order"
    cite = market.citing([fill for lead in found for fill in (*lead.own, *lead.client, *lead.closing)])
    instances = [_instance(lead, cite) for lead in found]
    return Episode(Code.FRONT_RUNNING, [firm], summary, sentences, instances, parts, found.index(top))


def _instance(lead: Lead, cite: flow.Cite) -> Instance:
    def told(fills: Sequence[Fill]) -> str:
        return f"{traded(fills[0].side)} {volume(fills):,} {at_prices(fill.price for fill in fills)}"

    text = f"The own account {told(lead.own)}, and {lasting(lead.ahead)} later a client {told(lead.client)}."
    text += f" The own account then {told(lead.closing)}." if lead.closing else ""
    cited = cite(lead.own, "own") + cite(lead.client, "client") + cite(lead.closing, "closing")
    figures = {"own": str(volume(lead.own)), "client": str(volume(lead.client))}
    ends_at = max(fill.at for fill in (*lead.client, *lead.closing))
    return Instance(lead.own[0].at, ends_at, text, cited.orders, cited.trades, lead.side, figures)
