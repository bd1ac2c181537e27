"""The pass and the filters against plain walks and the rulebook, on random flow. No database."""

import random
from collections import Counter, defaultdict
from datetime import timedelta
from decimal import Decimal as D
from math import log2
from types import SimpleNamespace

import numpy as np
import pytest

from abuse.detectors import cross_trade, front_running, momentum_ignition, quote_stuffing, spoofing
from abuse.fills import Fills
from abuse.flow import pulls_of
from abuse.trading import Source
from market.flow import conduct, following, tables
from market.flow.outputs import Outputs
from rulebook import abuse
from rulebook.abuse import flow
from rulebook.abuse.accident import Activity, chance_of
from rulebook.abuse.catalogue import PATTERNS
from rulebook.book import Book
from rulebook.orders import Action, OrderEvent
from rulebook.periods import BEGINNING, END, Period
from rulebook.terms import Side
from tests.helpers import at, examples
from tests.market.flows import FIRMS, random_events
from tests.market.test_following import as_table

SEEDS = range(examples(12))
CODES = dict(enumerate(FIRMS))


def passed(events, longest, monkeypatch):
    """All that the pass keeps, with stretches of this length."""
    monkeypatch.setattr(following, "LONGEST", longest)
    outputs, kept = Outputs(lambda name: tables.NO_EVENTS), defaultdict(list)
    for followed in following.in_stretches(tables.NO_EVENTS, [events], Period(BEGINNING)):
        for name, table in outputs.of(followed).items():
            kept[name].append(table)
    return {name: tables.joined(parts[-1:] if name == conduct.SUMS else parts) for name, parts in kept.items()}


def walked(events):
    """One instrument's fills and pulls, each pull with the size from which a withdrawal is large just then."""
    book, first_at, logs, fills, pulls = Book(), {}, [], [], []
    for event in events:
        before = book.orders.get(event.order)
        depth = sum(
            each.open for each in book.orders.values() if before and each.is_visible and each.side is before.side
        )
        after, since = book.apply(event), first_at.get(event.order) if before else event.at
        if event.action is Action.ADD:
            logs.append(round(log2(max(event.quantity, 1)) * 4096) / 4096)
        if event.action is Action.ADD or not before:
            first_at[event.order] = event.at
        side, paid = before.side if before else event.side, event.price
        paid = before.limit if before and paid is None else paid
        if event.action is Action.FILL and event.quantity and side and paid is not None:
            trader = (before and before.trader) or event.trader
            fills.append((event.at, event.order_id, side, paid, since, trader))
        size = before.open - (after.open if after else 0) if before else 0
        if event.is_message and event.action is not Action.ADD and size > 0:
            usual, spread = 2 ** np.mean(logs or 0), 2 ** np.std(logs or 0)
            times = np.clip(spread**flow.WITHDRAWAL_SPREADS, *flow.WITHDRAWAL_TIMES)
            of_side = max(flow.WITHDRAWAL_LEAST_TIMES * usual, flow.WITHDRAWAL_SHARE * depth)
            terms = before.limit if before.is_visible else None, since, before.entered_at, depth
            pull = flow.Pull(event.at, *event.order, side, size, *terms, before.trader or event.trader)
            pulls.append((pull, min(times * usual, of_side)))
    return fills, pulls


def withdrawn(pulls):
    parts = set()
    for first, large in pulls:
        together = [
            number
            for number, (pull, _) in enumerate(pulls)
            if (pull.firm, pull.side) == (first.firm, first.side)
            and pull.first_at <= first.at <= pull.at <= first.at + flow.WITHDRAWAL_TIME
        ]
        parts.update(together if sum(pulls[number][0].size for number in together) >= large else ())
    return [pulls[number][0] for number in sorted(parts)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pass_keeps_what_a_plain_walk_finds_wherever_stretches_are_cut(seed, monkeypatch):
    pauses = (0, 0, 1, 2, 20, 50, 100) * 3 + (1500, 8000)
    logs = [random_events(f"{seed} {number}", at("10:00"), 300, pauses=pauses) for number in range(2)]
    kept = passed(as_table(*logs), random.Random(seed).choice([25, 90, 1000]), monkeypatch)
    own = {name: tables.among(table, "instrument_id", [1]) for name, table in kept.items()}
    fills, pulls = walked(logs[1])

    assert pulls_of(own[conduct.WITHDRAWN], CODES) == withdrawn(pulls) != []
    assert fills == [
        (
            *(tables.instant(row["time"]), row["order_id"], list(Side)[row["side_code"]], tables.price(row["paid"])),
            *(tables.instant(row["first_at"]), row["trader"]),
        )
        for row in own[conduct.FILLS].to_pylist()
    ]
    sent = [(event.at.replace(microsecond=0), event.participant) for event in logs[1] if event.is_message]
    by_all = Counter(second for second, _ in sent)
    assert {
        (each.at, each.firm): (each.messages, each.all_messages)
        for each in quote_stuffing.records(own[conduct.BUSY_SECONDS], CODES)
    } == {cell: (count, by_all[cell[0]]) for cell, count in Counter(sent).items() if count >= flow.BUSY_SECOND}
    [sums] = own[conduct.SUMS].to_pylist()
    assert (sums["messages"], sums["entries"]) == (len(sent), sum(event.action is Action.ADD for event in logs[1]))


def trading_day(seed):
    """Two firms that enter, fill and delete so densely that every pattern turns up."""
    rng, now, events, standing, price = random.Random(seed), at("10:00"), [], [], 0
    for number in range(700):
        now += timedelta(milliseconds=rng.choice([0, 0, 0, 5, 300, 300, 2500]))
        firm, side, size = rng.choice(FIRMS), rng.choice(list(Side)), rng.choice([1, 1, 1, 2, 3, 8, 40])
        price += rng.randint(-2, 2)
        terms = {"side": side, "price": D(price), "trader": "T", "client": rng.choice([None, None, "C", "D"])}
        events.append(order := OrderEvent(now, firm, str(number), Action.ADD, size, **terms))
        standing.append(order)
        if rng.random() < 0.95:
            order = standing.pop(rng.choice([-1, -1, 0]))
            action = rng.choice([Action.FILL, Action.FILL, Action.DELETE])
            events.append(OrderEvent(now, order.participant, order.order_id, action, order.quantity))
    return events


@pytest.fixture(scope="module")
def days():
    """For each seed: the fills, and all that the pass keeps."""
    found = []
    with pytest.MonkeyPatch.context() as monkeypatch:
        for seed in SEEDS:
            events = as_table(trading_day(seed))
            events = tables.with_columns(events, participant_id=tables.numbers(events, "participant_id") + 1)
            kept = passed(events, 10_000, monkeypatch)
            day = SimpleNamespace(firms=dict(enumerate(FIRMS, 1)), tick=D(1), history=lambda name, today: {})
            found.append((Source.of(day, "", Fills.of_log(kept[conduct.FILLS])), kept))
    return found


def limits(code, **values):
    return PATTERNS[code].limits({name: D(value) for name, value in values.items()})


def every(source):
    return np.arange(len(source.fills))


def test_no_fill_with_a_spoof_around_it_is_filtered_out(days):
    values, found, kept = limits("spoofing", soon=2), 0, 0
    for source, outputs in days:
        trading, table = source.trading(0, order=2.5), outputs[conduct.WITHDRAWN]
        pulls = pulls_of(table, source.day.firms)
        spoofed = {
            row
            for row, fill in enumerate(source.records(every(source)))
            if abuse.spoof.around(fill, [pull for pull in pulls if pull.firm == fill.firm], trading, values)
        }
        candidates = set(spoofing.candidates(source.fills, table, trading.usual, values).tolist())
        assert spoofed <= candidates
        found, kept = found + len(spoofed), kept + len(candidates)
    assert 0 < found <= kept < 3 * found


def test_the_filter_keeps_every_sweep_of_a_firm_that_reversed_one(days):
    values, found = limits("momentum_ignition", size_times=3), 0
    for source, _ in days:
        trading = source.trading(0)
        rows = momentum_ignition.candidates(source, every(source) >= 0, values)
        kept = {firm: source.records(own) for _, firm, own in source.by_firm(rows)}
        for _, firm, own in source.by_firm(every(source)):
            sweeps = abuse.momentum_ignition.sweeps(source.records(own), trading, values)
            if any(abuse.momentum_ignition.after(sweep, trading, values) for sweep in sweeps):
                assert abuse.momentum_ignition.sweeps(kept[firm], trading, values) == sweeps
                found += 1
    assert found


def test_the_filter_keeps_every_large_client_order_of_a_firm_that_led_one(days):
    values, found = limits("front_running"), 0
    for source, _ in days:
        market, own_accounts = source.trading(0), source.only(source.fills.owner == 0)
        kept = set(source.records(front_running.candidates(source, own_accounts.fills, every(source) >= 0, values)[0]))
        for *_, rows in source.by_firm(np.flatnonzero(source.fills.owner)):
            clients = defaultdict(list)
            for row, fill in zip(rows, source.records(rows), strict=True):
                clients[source.fills.owner[row], fill.side].append(fill)
            orders = [
                each for own in clients.values() for each in abuse.front_running.large_orders(own, market, values)
            ]
            if any(abuse.front_running.before(order, own_accounts.trading(0), values) for order in orders):
                own = {fill for fill in kept if fill.firm == orders[0][0].firm}
                assert own == {fill for order in orders for fill in order}
                found += 1
    assert found


def test_no_cross_is_filtered_out(days):
    values, found = limits("cross_trade"), 0
    for source, _ in days:
        trading = source.trading(0)
        crosses = list(abuse.cross_trade.crosses(trading.fills(Side.BUY, BEGINNING, END), trading, values))
        kept = source.records(cross_trade.candidates(source.fills, values))
        assert set(abuse.cross_trade.crosses(kept, trading, values)) == set(crosses)
        found += len(crosses)
    assert found


def test_no_firm_with_a_burst_is_filtered_out(days):
    values, found = limits("quote_stuffing", fewest_messages=12, firm_times=1, most_fills=100, least_share=70), 0
    for source, outputs in days:
        busy, trading = outputs[conduct.BUSY_SECONDS], source.trading(0, messages=2)
        seconds, period = quote_stuffing.records(busy, source.day.firms), Period(at("10:00"), at("10:10"))
        for pk, firm in source.day.firms.items():
            if abuse.quote_stuffing.episode(firm, seconds, period, trading, values):
                assert pk in quote_stuffing.candidates(busy, 2, values)
                found += 1
    assert found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_odds_are_the_share_of_moments_with_so_much_trading_just_before(seed):
    rng, second = random.Random(seed), 10**6
    times, size, within = sorted(rng.choices(range(90), k=15)), rng.randint(1, 8), rng.randint(1, 9)
    sizes = rng.choices([0, 1, 2, 5], k=15)
    moments = sum(
        sum(each for time, each in zip(times, sizes, strict=True) if moment - within < time <= moment) >= size
        for moment in range(100)
    )
    activity = Activity([time * second for time in times], sizes, 0, 100 * second)
    never_nil = sum(map(bool, sizes)) / 20 * within
    odds = activity.odds(size, timedelta(seconds=within), tables.instant(50 * second))
    assert odds == pytest.approx(max(moments, never_nil) / 100)


@pytest.mark.parametrize(
    ("odds", "occasions", "chance"),
    [
        ([0.1], 1, 0.1),
        ([0.1], 3, 1 - 0.9**3),
        ([0.1] * 2, 3, 0.028),
        ([0.01, 0.9], 2, 0.0199),
        ([0], 9, 0),
        ([1], 1, 1),
    ],
)
def test_the_chance_is_that_of_the_least_likely_instances(odds, occasions, chance):
    assert chance_of(odds, occasions) == pytest.approx(chance)
