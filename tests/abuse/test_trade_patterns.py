"""Each scenario has an instrument of its own. All are loaded as one file, and read from `export alerts`."""

from datetime import datetime

import pytest

from compliance.models import CheckRun
from rulebook.abuse.patterns import Code
from surveillance.models import Alert
from tests import helpers
from tests.abuse import tapes
from tests.abuse.tapes import CLOSES, after, ordinary, ring, rush, trade

pytestmark = pytest.mark.django_db

WASH, RING, CLOSE, PUMP = "wash_trade", "circular_trading", "marking_the_close", "pump_and_dump"


def within_firm(count=3, quantity=25, firm="F10", **more):
    return [trade(after(600 * number + 5), 100, quantity, firm, firm, **more) for number in range(count)]


def last_seconds(step, *, side="buyer", firm="F10", quantity=40, until=CLOSES):
    other = "seller" if side == "buyer" else "buyer"
    return [
        trade(
            after(-1.9 + number / 5, until), 100 + step * (number + 1), quantity, **{side: firm, other: f"F0{number}"}
        )
        for number in range(8)
    ]


def taken_by_one(buying_price):
    buying = {"aggressor": "buy", "price": buying_price}
    return [
        row | (buying if row["buyer"] == "F10" else {"aggressor": "sell"}) for row in ring(["F10", "F11"], [50] * 3)
    ]


def with_clients(rows):
    return [row | {"buy_client": "K", "sell_client": "K"} for row in rows]


def flat_close(until=CLOSES):
    return [*ordinary(until=after(-5, until)), trade(after(-3, until), 100, 2, "F01", "F02")]


ONE_CLIENT = {"buy_client": "K", "sell_client": "K"}
SCENARIOS = {
    # CFTC 13-22 gives the size, and the times. The price, the firm and the client are made up.
    "CORN": ([trade(after(second), -8.25, 25, "F10", "F10", **ONE_CLIENT) for second in (2, 4)], WASH, "F10"),
    "ONE_WASH": ([*ordinary(), *within_firm(1, **ONE_CLIENT)], WASH, "F10"),
    "OWN_ACCOUNT": (within_firm(buy_account="P", sell_account="M"), WASH, "F10"),
    "NO_CLIENT_NAMED": ([*ordinary(), *within_firm(firm="F01")], WASH, "F01"),
    "OFF_BOOK_WASH": (within_firm(origin="off_book", **ONE_CLIENT), WASH, "F10"),
    "BUSY_CLIENT_WASHES": (with_clients([*ordinary(), *within_firm(firm="F01")]), WASH, "F01"),
    "BUSY_CLIENT_MEETS_ITSELF": (with_clients([*ordinary(), *within_firm(2, 3, "F01")]), None, ""),
    "MET_IN_AN_AUCTION": ([*ordinary(20), *within_firm(1, 5, phase="opening_auction", **ONE_CLIENT)], None, ""),
    "LARGE_IN_AN_AUCTION": ([*ordinary(20), *within_firm(1, 90, phase="opening_auction", **ONE_CLIENT)], WASH, "F10"),
    "TWO_CLIENTS": (within_firm(buy_client="K", sell_client="L"), None, ""),
    "CLIENT_AND_OWN": (within_firm(buy_client="K"), None, ""),
    "AGENT_AND_OWN": (within_firm(buy_account="A", sell_account="P"), None, ""),
    "UNNAMED_CLIENTS": (within_firm(buy_account="A", sell_account="A"), None, ""),
    "ONE_CODE_AT_TWO_FIRMS": ([trade(after(5), 100, 25, "F10", "F11", **ONE_CLIENT)], None, ""),
    "RING_OF_TWO": (ring(["F10", "F11"], [50] * 3), RING, "F10 F11"),
    "RING_AMONG_OTHERS": ([*ordinary(), *ring(["F01", "F02", "F03"], [50] * 4)], RING, "F01 F02 F03"),
    "RING_OF_FIVE": ([*ordinary(), *ring(tapes.FIRMS[3:8], [40, 90, 60])], RING, "F03 F04 F05 F06 F07"),
    "RING_SOLD_SHORT": (ring(["F09", "F10", "F11"], [50] * 3, backwards=True), RING, "F09 F10 F11"),
    "RING_AT_ONE_INSTANT": (ring(["F09", "F10", "F11"], [50] * 3, pause=0), RING, "F09 F10 F11"),
    "LAST_LAPS_OVERLAP": (
        [*ring(["F09", "F10", "F11"], [50] * 3), *ring(["F09", "F10", "F11"], [50], start=5410)],
        RING,
        "F09 F10 F11",
    ),
    "LAPS_WITHIN_A_STRAY_ONE": (
        [*ring(["F10", "F11"], [50] * 3), *ring(["F10", "F11"], [8], start=3000, pause=3000)],
        RING,
        "F10 F11",
    ),
    "RING_ONCE": ([*ordinary(), *ring(["F01", "F02", "F03"], [50])], None, ""),
    "OPEN_CHAIN": ([row for row in ring(["F09", "F10", "F11"], [50] * 4) if row["buyer"] != "F09"], None, ""),
    "THERE_AND_BACK_IN_PIECES": (
        [trade(after(number), 100, 50, *(("F10", "F11") if number < 4 else ("F11", "F10"))) for number in range(8)],
        None,
        "",
    ),
    "MARKET_MAKER_AND_CUSTOMER": (
        [
            *(row | {("buyer", "seller")[n % 2]: "F11"} for n, row in enumerate(ordinary())),
            *ring(["F10", "F11"], [50] * 3),
        ],
        None,
        "",
    ),
    "ONE_TAKES_AT_TWO_PRICES": (taken_by_one("100.05"), None, ""),
    "ONE_TAKES_AT_ONE_PRICE": (taken_by_one("100.00"), RING, "F10 F11"),
    "BUSY_FIRMS": (ordinary(900, firms=tapes.FIRMS[:4]), None, ""),
    "ONLY_TWO_FIRMS": (ordinary(200, firms=tapes.FIRMS[:2]), None, ""),
    # The SEC's order gives the last 2 s and over 70% of the volume. Prices, sizes and the others are made up.
    "ATHENA": ([*flat_close(), *last_seconds(0.01), trade(after(-1, CLOSES), 100.05, 110, "F03", "F04")], CLOSE, "F10"),
    "MARKED_DOWN": ([*flat_close(), *last_seconds(-0.02, side="seller")], CLOSE, "F10"),
    "MARKED_WITH_NO_PAST": (last_seconds(0.02), CLOSE, "F10"),
    "TURNS_IN_THE_AUCTION": (
        [*flat_close(), *last_seconds(0.02), trade(CLOSES, 100.16, 320, "F01", "F10", phase="closing_auction")],
        CLOSE,
        "F10",
    ),
    "IN_A_LATE_AUCTION": (
        [*flat_close(), trade(after(300, CLOSES), 100.5, 400, "F10", "F01", phase="closing_auction")],
        CLOSE,
        "F10",
    ),
    "SHARE_WITH_NO_MOVE": ([*flat_close(), *last_seconds(0)], None, ""),
    "BUYS_INTO_A_FALL": ([*flat_close(), *last_seconds(-0.02)], None, ""),
    "PUSH_AT_NOON": ([*ordinary(), *last_seconds(0.02, until=helpers.at("12:00"))], None, ""),
    "SMALL_LAST_TRADE": ([*flat_close(), trade(after(-1, CLOSES), 100.1, 1, "F10", "F01")], None, ""),
    "PUMP": (
        [
            *ordinary(),
            *(trade(after(6000 + 200 * number), 100, 30, "F10", f"F0{number}") for number in range(4)),
            *rush(150, 90, 15),
            *(trade(after(7300 + number), 114, 30, f"F0{number}", "F10") for number in range(4)),
        ],
        PUMP,
        "F10",
    ),
    "PUMP_WITH_NO_PARTIES": ([*ordinary(firms=()), *rush(150, 90, 15, firms=())], PUMP, ""),
    "PUMP_AFTER_A_STRAY": ([*ordinary(firms=()), trade(after(7170), 100, 1), *rush(150, 20, 15, firms=())], PUMP, ""),
    "SLOW_PUMP": ([*ordinary(firms=()), *rush(100, 300, 20, firms=())], PUMP, ""),
    "BUSY_MINUTE": ([*ordinary(), *rush(300, 60, 0.1)], None, ""),
    "MISTRADE_IN_A_BUSY_MINUTE": ([*ordinary(), *rush(300, 60, 0.1), trade(after(7220.01), 150, 1)], None, ""),
    "RISING_DAY": (ordinary(600, drift=30), None, ""),
    "CRASH": ([*ordinary(until=after(7200)), *rush(150, 90, -15)], None, ""),
    "ONE_SWEEP": ([*ordinary(), *rush(150, 0, 15)], None, ""),
}


@pytest.fixture(scope="module")
def raised(module_db):
    tapes.market(*SCENARIOS)
    tapes.load(tapes.rows(**{name: rows for name, (rows, *_) in SCENARIOS.items()}))
    return [row for row in helpers.export("alerts") if row["code"] in list(Code)]


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scheme_raises_one_alert_for_each_firm_and_a_look_alike_none(raised, name):
    _, code, firms = SCENARIOS[name]

    found = sorted((row["code"], row["participant"]) for row in raised if row["instrument"] == name)

    assert found == ([(code, firm) for firm in firms.split(" ")] if code else [])


def test_a_few_client_codes_do_not_make_every_other_trade_an_own_one(raised):
    tapes.market("FEW_CLIENTS", code="FEW")
    tapes.load(tapes.rows(FEW_CLIENTS=[*ordinary(), *within_firm(**ONE_CLIENT), *within_firm(firm="F11")]))

    assert [alert.participant.code for alert in Alert.objects.filter(code=WASH, product__code="FEW")] == ["F10"]
    missing = CheckRun.objects.get(code=WASH, product__code="FEW").missing
    assert missing == "clients, accounts or traders for 3 of the trades within one firm"


def test_a_pump_is_timed_at_the_start_of_its_burst(raised):
    times = {datetime.fromisoformat(row["time"]) for row in raised if row["instrument"].startswith("PUMP")}

    assert times == {after(7200)}


def test_each_alert_of_a_ring_names_every_firm_and_lists_every_lap(raised):
    for alert in Alert.objects.filter(code=RING, instrument__code="RING_AMONG_OTHERS"):
        assert alert.summary == "F01, F02 and F03 passed like quantities round a ring"
        assert alert.evidence["firms"] == ["F01", "F02", "F03"]
        assert [len(lap["trades"]) for lap in alert.evidence["instances"]] == [3] * 4


def test_athenas_share_and_move_are_given_beside_their_norms(raised):
    alert = Alert.objects.get(code=CLOSE, instrument__code="ATHENA")

    parts = {part["title"]: (part["measured"], part["unit"]) for part in alert.evidence["parts"]}

    assert parts["Share of the volume"] == ("74.4", "%")
    assert parts["Move"] == ("8", "ticks")
    assert alert.evidence["sentences"][0].startswith("In the last 2 s before the close, F10 bought 320 contracts net")


def test_every_score_is_the_sum_of_its_parts(raised):
    for alert in Alert.objects.filter(code__in=list(Code)):
        assert 0 < alert.score == sum(part["points"] for part in alert.evidence["parts"]) <= 100
    assert all(row["score"] and row["subject"] for row in raised)
