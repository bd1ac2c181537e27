"""For each check: a clean case, a breach, and the exact boundary."""

from dataclasses import replace
from datetime import date, time, timedelta
from decimal import Decimal as D
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook.book import Book, Order
from rulebook.checks import (
    auction,
    clearing,
    improve,
    off_book,
    order_types,
    positions,
    protection,
    rfq,
    strategy_trades,
    volatility,
)
from rulebook.checks.improve import AllocationTerms, Interest, Method, Parties, Request
from rulebook.checks.off_book import Party
from rulebook.checks.positions import Movement, Position
from rulebook.checks.records import Execution, State, StateChange
from rulebook.checks.rfq import Message, Procedure, Step
from rulebook.orders import Action, Cause, OrderEvent, OrderType
from rulebook.periods import Hours, Period
from rulebook.strategies import Leg, Strategy
from rulebook.terms import Account, ClearingRole, Effect, InstrumentKind, Origin, Phase, ProductType, Side
from tests.helpers import at

BUY, SELL = Side.BUY, Side.SELL
INSTANT = 0.000001


def t(seconds):
    return at("10:00") + timedelta(seconds=seconds)


def add(seconds, name, side, size, price=None, **more):
    return OrderEvent(
        t(seconds), more.pop("firm", "X"), name, Action.ADD, size, side=side, price=price and D(price), **more
    )


def then(seconds, name, action, size=None, **more):
    return OrderEvent(t(seconds), "X", name, action, size, **more)


def traded(seconds, price, size=1, **more):
    return Execution(f"T{seconds}", t(seconds), D(price), size, **more)


def kinds(findings):
    return [finding.kind.split()[0] for finding in findings]


class TestVolatilityInterruption:
    corridor = volatility.Corridor(timedelta(seconds=10), D(5))

    @pytest.mark.parametrize(
        ("seconds", "price", "found"),
        [
            (5, "105", []),
            (5, "105.01", ["missed"]),
            (5, "97", []),
            (5, "96.99", ["missed"]),
            (10, "106", ["missed"]),
            (10 + INSTANT, "106", []),
        ],
    )
    def test_the_corridor_hangs_from_the_frames_high_and_stands_on_its_low(self, seconds, price, found):
        assert (
            kinds(volatility.check_prices([traded(0, 100), traded(1, 102), traded(seconds, price)], [], self.corridor))
            == found
        )

    @pytest.mark.parametrize(("price", "found"), [(105, ["needless"]), (106, [])])
    def test_an_interruption_needs_a_price_outside(self, price, found):
        halt = StateChange(t(1), State.VOLATILITY_AUCTION, D(price))
        assert kinds(volatility.check_prices([traded(0, 100)], [halt], self.corridor)) == found

    def test_an_improve_trade_stands_if_the_interruption_follows(self):
        trades = [traded(0, 100), traded(1, 110, origin=Origin.IMPROVE)]
        assert kinds(volatility.check_prices(trades, [StateChange(t(1), State.INTERRUPTION)], self.corridor)) == []
        assert kinds(volatility.check_prices(trades, [], self.corridor)) == ["missed"]

    @pytest.mark.parametrize(
        ("resumed", "found"),
        [(State.VOLATILITY_AUCTION, []), (State.CLOSING_AUCTION, []), (State.CONTINUOUS, ["resumed"])],
    )
    def test_trading_resumes_with_an_auction(self, resumed, found):
        assert (
            kinds(volatility.check_course([], [StateChange(t(0), State.INTERRUPTION), StateChange(t(9), resumed)], []))
            == found
        )

    @pytest.mark.parametrize(("seconds", "found"), [(9 - INSTANT, ["traded"]), (9, [])])
    def test_nothing_trades_during_it(self, seconds, found):
        assert kinds(volatility.check_course([traded(seconds, 100)], [], [Period(t(0), t(9))])) == found

    def test_quotes_and_non_persistent_orders_go_and_the_rest_stay(self):
        book = [
            add(0, "quote", BUY, 1, 99, type=OrderType.QUOTE),
            add(0, "lean", BUY, 1, 98, persistent=False),
            add(0, "kept", BUY, 1, 97, persistent=True),
        ]
        gone = [then(5, name, Action.DELETE, cause=Cause.EXCHANGE) for name in ("quote", "lean", "kept")]
        assert kinds(volatility.check_orders(book + gone[:2], Period(t(5)))) == []
        assert kinds(volatility.check_orders(book + gone[2:], Period(t(5)))) == ["kept", "kept", "deleted"]


class TestClosingAuction:
    def price(self, bids, asks, reference=100):
        orders = [
            Order("X", f"{side}{price}", side, size, t(0), price and D(price))
            for side, levels in ((BUY, bids), (SELL, asks))
            for price, size in levels.items()
        ]
        return [level.price for level in auction.possible_prices(auction.curves(orders, D(reference)), D(reference))]

    def test_most_contracts_then_least_surplus(self):
        assert self.price({102: 40, 100: 20}, {99: 30, 102: 25}) == [102]
        assert self.price({102: 10, 101: 5}, {100: 10, 102: 1}) == [102]

    def test_a_surplus_pulls_the_price_its_way_and_none_leaves_it_to_the_reference(self):
        assert self.price({102: 20}, {99: 10}) == [102]
        assert self.price({102: 10}, {99: 20}) == [99]
        assert self.price({102: 10}, {99: 10}, reference=101) == [102]

    def test_there_is_none_without_anything_executable(self):
        assert self.price({99: 10}, {100: 10}) == self.price({None: 10}, {}) == []
        assert self.price({100: 10}, {100: 10}) == self.price({None: 10}, {None: 10}) == [100]

    @pytest.mark.parametrize(
        ("trades", "width", "broken_off", "found"),
        [
            ([(105, 10)], 5, False, []),
            ([(104, 10)], 5, False, ["price"]),
            ([(105, 9)], 5, False, ["price"]),
            ([], 5, False, ["price"]),
            ([], 5, True, ["price"]),
            ([], "4.99", True, []),
        ],
    )
    def test_the_record_is_held_against_it(self, trades, width, broken_off, found):
        events = [add(0, "b", BUY, 10, 105), add(0, "s", SELL, 10, 105)]
        executions = [traded(9, *terms) for terms in trades]
        assert (
            kinds(
                auction.check_price(
                    events, executions, t(9), reference=D(100), mistrade_range=D(width), broken_off=broken_off
                )
            )
            == found
        )

    def test_closing_only_orders_leave(self):
        order = add(0, "only", BUY, 5, 90, closing_only=True)
        assert kinds(auction.check_leftovers([order], t(9))) == ["left"]
        assert kinds(auction.check_leftovers([order, then(9, "only", Action.DELETE)], t(9))) == []


REQUEST = Request(
    "R",
    t(10),
    BUY,
    Interest("A", "E", D(100), 100, "a", "CLIENT"),
    Interest("B", "BASIC", D(100), 100, "b", "B"),
    True,
    D(1),
)
TERMS = AllocationTerms(timedelta(seconds=1), D(50), D(40), Method.TIME)


class TestImproveEntry:
    def entry(self, request=REQUEST, book=(), **terms):
        found = improve.check_entry(
            request, Book(book), **{"admitted": True, "min_volume": 100, "parties": Parties.TWO, **terms}
        )
        return " ".join(finding.expected for finding in found)

    def test_clean_at_the_boundaries(self):
        assert (
            self.entry(book=[add(0, "bid", BUY, 1, "99.99"), add(0, "colleague", SELL, 1, 105, firm="A", trader="z")])
            == ""
        )

    @pytest.mark.parametrize(
        ("change", "word"),
        [
            ({"book": [add(0, "bid", BUY, 1, 100)]}, "better than"),
            ({"book": [add(0, "own", SELL, 1, 105, firm="A", trader="a")]}, "No order"),
            ({"min_volume": 101}, "At least"),
            ({"admitted": False}, "admitted"),
            ({"parties": Parties.ONE}, "Entered by one"),
            ({"request": replace(REQUEST, for_client=False)}, "client"),
            ({"request": replace(REQUEST, basic=replace(REQUEST.basic, owner="CLIENT"))}, "owners"),
            ({"request": replace(REQUEST, basic=replace(REQUEST.basic, quantity=99))}, "One price"),
        ],
    )
    def test_each_condition(self, change, word):
        assert word in self.entry(**change)


class TestImproveAllocation:
    def allocate(self, *offers, terms=TERMS):
        orders = [Order("X", name, SELL, size, t(seconds), D(price)) for name, size, price, seconds in offers]
        return {(str(price), name): size for (price, _, name), size in improve.allocate(REQUEST, orders, terms).items()}

    def test_the_basic_order_joins_at_exactly_its_deviation_and_not_beyond(self):
        assert self.allocate(("a", 40, "99", 11)) == {("99", "BASIC"): 20, ("99", "a"): 40, ("100", "BASIC"): 40}
        assert self.allocate(("a", 40, "98.99", 11)) == {("98.99", "a"): 40, ("100", "BASIC"): 60}

    def test_its_share_is_capped_and_needs_a_level_formed_after_the_notification(self):
        assert self.allocate(("a", 500, "99", 11)) == {("99", "BASIC"): 40, ("99", "a"): 60}
        assert self.allocate(("a", 500, "99", 10)) == {("99", "a"): 100}

    def test_at_one_price_early_orders_go_first_each_group_by_the_method(self):
        offers = ("early", 50, "100", 0), ("late", 900, "100", 11)
        assert self.allocate(*offers) == {("100", "early"): 50, ("100", "BASIC"): 50}
        assert self.allocate(*offers, terms=replace(TERMS, method=Method.PRO_RATA)) == {
            ("100", "BASIC"): 67,
            ("100", "early"): 33,
        }

    @pytest.mark.parametrize(
        ("seconds", "size", "found"), [(11, 100, []), (11 - INSTANT, 100, ["early"]), (11, 99, ["allocation"])]
    )
    def test_the_record_is_held_against_it(self, seconds, size, found):
        recorded = improve.Allocation({(D(100), "B", "BASIC"): size})
        assert kinds(improve.check_allocation(REQUEST, [], recorded, t(seconds), TERMS)) == found

    @given(
        st.lists(
            st.tuples(st.sampled_from(Side), st.integers(1, 300), st.integers(0, 20), st.none() | st.integers(96, 104)),
            max_size=12,
        ),
        st.sampled_from(Side),
        st.none() | st.integers(0, 4),
        st.builds(
            AllocationTerms,
            st.just(timedelta(0)),
            st.decimals(0, 100, places=1),
            st.decimals(0, 100, places=1),
            st.sampled_from(Method),
        ),
    )
    def test_allocations_add_up_to_the_ensured_volume(self, book, side, deviation, terms):
        orders = {
            str(n): Order("X", str(n), own, size, t(seconds), price and D(price))
            for n, (own, size, seconds, price) in enumerate(book)
        }
        allocation = improve.allocate(
            replace(REQUEST, ensured_side=side, deviation=deviation), list(orders.values()), terms
        )
        assert allocation.total() == 100
        for (price, _, name), size in allocation.items():
            assert side.sign * (price - 100) <= 0
            assert name == "BASIC" or size <= orders[name].open


class TestLiquidityProtection:
    offer = add(0, "offer", SELL, 5, 100, received_at=t(0))

    def found(self, *events, changes=()):
        return [
            finding.summary.split(" reached")[0]
            for finding in protection.check([self.offer, *events], changes, timedelta(seconds=2))
        ]

    @pytest.mark.parametrize(
        ("price", "seconds", "found"), [(100, 7, []), (100, 7 - INSTANT, ["An executable order"]), ("99.5", 5, [])]
    )
    def test_an_executable_order_waits(self, price, seconds, found):
        assert self.found(add(seconds, "bid", BUY, 1, price, received_at=t(5))) == found

    def test_so_does_one_that_a_change_makes_executable(self):
        events = (
            add(1, "bid", BUY, 1, 99, received_at=t(1)),
            then(5, "bid", Action.MODIFY, 1, price=D(100), received_at=t(5)),
        )
        assert self.found(*events) == ["An executable order"]

    def test_an_executable_quote_never_arrives_except_in_an_auction(self):
        quote = add(9, "bid", BUY, 1, 100, received_at=t(5), type=OrderType.QUOTE)
        assert self.found(quote) == ["An executable quote"]
        assert self.found(quote, changes=[StateChange(t(0), State.OPENING_AUCTION)]) == []

    @pytest.mark.parametrize(
        ("cause", "seconds", "count"),
        [
            (Cause.PARTICIPANT, 8, 0),
            (Cause.PARTICIPANT, 7.5, 1),
            (Cause.MASS_CANCEL, 7, 0),
            (Cause.MASS_CANCEL, 6.5, 1),
        ],
    )
    def test_cancelling_it_meanwhile(self, cause, seconds, count):
        events = (
            add(7, "bid", BUY, 1, 100, received_at=t(5)),
            then(seconds, "bid", Action.DELETE, cause=cause, received_at=t(6)),
        )
        assert len(self.found(*sorted(events, key=lambda event: event.at))) == count


def stop(seconds, name, side, price, order_type=OrderType.STOP_MARKET, limit=None):
    return add(seconds, name, side, 5, limit, type=order_type, stop_price=D(price))


class TestStopOrder:
    @pytest.mark.parametrize(
        ("side", "price", "fired", "found"),
        [
            (BUY, 102, True, []),
            (BUY, 102, False, ["missed"]),
            (BUY, "101.99", True, ["early"]),
            (BUY, "101.99", False, []),
            (SELL, 102, True, []),
            (SELL, "102.01", True, ["early"]),
        ],
    )
    def test_it_triggers_at_its_price(self, side, price, fired, found):
        events = [stop(0, "s", side, 102), *[then(5, "s", Action.TRIGGER)] * fired]
        assert kinds(order_types.check_stops(events, [traded(5, price)])) == found

    @pytest.mark.parametrize(("phase", "found"), [(Phase.VOLATILITY_AUCTION, ["missed"]), (Phase.CLOSING_AUCTION, [])])
    def test_auctions_trigger_but_not_the_closing_one(self, phase, found):
        assert kinds(order_types.check_stops([stop(0, "s", BUY, 102)], [traded(5, 103, phase=phase)])) == found

    @pytest.mark.parametrize(("order_type", "first"), [(OrderType.STOP_MARKET, "old"), (OrderType.STOP_LIMIT, "near")])
    def test_the_order_of_conversion(self, order_type, first):
        stops = [stop(0, "old", BUY, 103, order_type, 110), stop(1, "near", BUY, 102, order_type, 110)]
        right = [then(5, name, Action.TRIGGER) for name in sorted(["old", "near"], key=lambda name: name != first)]
        assert kinds(order_types.check_stops(stops + right, [traded(5, 104)])) == []
        assert kinds(order_types.check_stops(stops + right[::-1], [traded(5, 104)])) == ["sequence"]


class TestOcoOrder:
    order = stop(0, "o", BUY, 102, OrderType.OCO, limit=95)

    @pytest.mark.parametrize(
        ("size", "price", "found"), [(3, 102, []), (2, 102, ["converted"]), (3, "101.99", ["early"])]
    )
    def test_all_its_rest_becomes_a_market_order(self, size, price, found):
        events = [
            self.order,
            then(1, "o", Action.FILL, 2, price=D(95)),
            then(5, "o", Action.TRIGGER, size, type=OrderType.MARKET),
        ]
        assert kinds(order_types.check_ocos(events, [traded(5, price)])) == found

    def test_until_then_it_is_a_limit_order_and_stays_oco(self):
        assert kinds(order_types.check_ocos([self.order, then(1, "o", Action.FILL, 2, price=D("95.01"))], [])) == [
            "limit"
        ]
        restated = then(1, "o", Action.MODIFY, 3, type=OrderType.LIMIT, cause=Cause.EXCHANGE)
        assert kinds(order_types.check_ocos([self.order, restated], [])) == ["rest"]


@pytest.mark.parametrize(
    ("price", "answer", "found"),
    [
        (100, Action.DELETE, []),
        (100, Action.FILL, ["kept"]),
        (100, None, ["kept"]),
        ("99.99", None, []),
        ("99.99", Action.DELETE, ["deleted"]),
    ],
)
def test_boc_order(price, answer, found):
    events = [add(0, "offer", SELL, 5, 100), add(1, "b", BUY, 5, price, type=OrderType.BOC)]
    assert (
        kinds(order_types.check_bocs(events + ([then(1, "b", answer, 5, cause=Cause.EXCHANGE)] if answer else [])))
        == found
    )


class TestStrategyTrade:
    @pytest.mark.parametrize(("legs", "found"), [("-2", []), ("-2.0000000003", []), ("-2.000000001", ["price"])])
    def test_the_legs_add_up(self, legs, found):
        assert kinds(strategy_trades.check_price(traded(0, -2), D(legs))) == found

    @pytest.mark.parametrize(("state", "found"), [(State.CONTINUOUS, []), (State.VOLATILITY_AUCTION, ["phase"])])
    def test_every_leg_trades(self, state, found):
        assert kinds(strategy_trades.check_legs_trading(traded(0, 1), {"A": State.CONTINUOUS, "B": state})) == found

    @pytest.mark.parametrize(("side", "found"), [(BUY, []), (SELL, ["shape"])])
    def test_the_legs_fit_the_kind(self, side, found):
        legs = tuple(
            Leg(str(month), own, 1, "F", ProductType.FUTURE, date(2019, month, 1))
            for month, own in ((6, BUY), (9, side))
        )
        assert kinds(strategy_trades.check_shape(Strategy(InstrumentKind.FUTURES_STRIP, legs), traded(0, 1))) == found


class TestOffBook:
    @pytest.mark.parametrize(
        ("seconds", "agent", "found"),
        [(900, "A", []), (900 + INSTANT, "A", ["late"]), (1, "AGENT", []), (1, "STRANGER", ["agent"])],
    )
    def test_entry(self, seconds, agent, found):
        assert (
            kinds(off_book.check_entry("T", [Party("A", t(0), t(seconds), agent)], lambda name, _: name == "AGENT"))
            == found
        )

    @pytest.mark.parametrize(
        ("seconds", "by", "now", "count"),
        [
            (900, "B", 9999, 0),
            (900 + INSTANT, "B", 9999, 1),
            (5, "A", 9999, 1),
            (None, None, 900, 0),
            (None, None, 900 + INSTANT, 1),
        ],
    )
    def test_each_party_confirms(self, seconds, by, now, count):
        parties = [Party("A", t(0), t(0), "A", t(1), "A"), Party("B", t(0), t(0), "A", seconds and t(seconds), by)]
        assert [
            finding.participant for finding in off_book.check_confirmation("T", parties, Origin.OFF_BOOK, t(now))
        ] == ["B"] * count

    def test_it_sets_no_exchange_price(self):
        assert kinds(off_book.check_confirmation("T", [Party("A", t(0), t(0), "A", t(1), "A")], Origin.BOOK, t(9))) == [
            "price"
        ]


class TestSelectiveRfq:
    def found(self, procedure, *steps, closes=time(20), unconfirmed=()):
        messages = [Message(t(0), "A", Step.REQUEST, "M", procedure)]
        messages += [
            Message(t(n * 60), firm, Step(step), "M", trade_id="T" if step == "forward" else None)
            for n, (firm, step) in enumerate(map(str.split, steps), 1)
        ]
        return kinds(rfq.check("R", messages, Hours(time(8), closes, ZoneInfo("Europe/Berlin")), unconfirmed, t(9999)))

    def test_both_procedures_run_clean(self):
        assert self.found(Procedure.FIRM, "M quote", "M change", "A order", "A forward") == []
        assert self.found(Procedure.INDICATIVE, "M quote", "A order", "M confirm", "A forward") == []

    @pytest.mark.parametrize(
        ("procedure", "steps", "found"),
        [
            (Procedure.FIRM, ["Z quote"], ["quote"]),
            (Procedure.FIRM, ["M quote", "A order"], ["order"]),
            (Procedure.INDICATIVE, ["M quote", "A order", "M change"], ["change"]),
            (Procedure.INDICATIVE, ["M quote", "M delete", "A order"], ["order"]),
            (Procedure.INDICATIVE, ["M quote", "A order", "A forward"], ["forward"]),
        ],
    )
    def test_breaches(self, procedure, steps, found):
        assert self.found(procedure, *steps) == found

    def test_the_hours_exclude_their_end(self):
        assert self.found(Procedure.FIRM, "M quote", closes=time(10, 1)) == ["quote"]
        assert self.found(Procedure.FIRM, "M quote", closes=time(10, 1, 0, 1)) == []

    def test_nothing_binds_unconfirmed(self):
        assert self.found(Procedure.FIRM, "M quote", "A order", "A forward", unconfirmed={"T"}) == ["forward"]


@pytest.mark.parametrize(
    ("role", "member", "found"),
    [
        ("clearing", None, []),
        ("non_clearing", "clearing", []),
        ("non_clearing", None, ["chain"]),
        ("non_clearing", "non_clearing", ["chain"]),
    ],
)
def test_clearing_chain(role, member, found):
    assert kinds(clearing.check(traded(0, 1), "A", ClearingRole(role), member and ("M", ClearingRole(member)))) == found


class TestPosition:
    def test_gross_and_net_accounts(self):
        moves = [Movement(SELL, 4)]
        assert positions.position_after(Position(10), moves, Account.AGENT) == Position(10, 4)
        assert positions.position_after(Position(10), moves, Account.MARKET_MAKER) == Position(6)
        assert positions.position_after(
            Position(10), [Movement(SELL, 11, Effect.CLOSE)], Account.PROPRIETARY
        ) == Position(0, 1)

    @pytest.mark.parametrize(
        ("account", "reported", "expected", "ended", "count"),
        [
            ("P", (5, 1), (5, 1), False, 0),
            ("P", (5, 2), (5, 1), False, 1),
            ("M", (5, 1), None, False, 1),
            ("M", (4, 0), None, False, 0),
            ("P", (1, 0), (1, 0), True, 1),
        ],
    )
    def test_the_report_is_held_against_it(self, account, reported, expected, ended, count):
        found = positions.check_position(
            t(0), "A", Account(account), Position(*reported), expected and Position(*expected), ended=ended
        )
        assert len(list(found)) == count

    def test_positions_end_after_settlement(self):
        assert [positions.has_ended(date(2019, 6, 21), date(2019, 6, day), 2) for day in (23, 24)] == [False, True]

    @pytest.mark.parametrize(("target", "found"), [(("A", "P"), []), (("B", "P"), ["transfer"])])
    def test_nothing_leaves_an_m_account_for_another_firm(self, target, found):
        assert (
            kinds(positions.check_transfer("T", t(0), ("A", Account.MARKET_MAKER), (target[0], Account(target[1]))))
            == found
        )
