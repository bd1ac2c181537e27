"""Bulk screening equals the rulebook's functions, however the data is split and ordered."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal as D
from random import Random

import pytest

from common.bulk.workspace import workspace
from intake import services as intake
from market import segments, tape
from market.models import Instrument, Load, Product, Trade
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Origin
from surveillance import screening, services
from surveillance.models import Alert, ScreeningDay, TapeSlice
from surveillance.parameters import Parameters
from surveillance.screening import scope
from tests.helpers import NOW, at, examples, load, person, rolled_back
from tests.surveillance.plain_screening import Fill, Market

# Six minutes before midnight, so that markets run into the next trading day.
START = at("23:54:00")
LEVELS = {"NEAR": 100, "FAR": 110, "SPREAD": -10, "CALL": 6, "PUT": 6, "STRADDLE": 12}


@pytest.fixture(scope="module")
def supervisor(module_db):
    load(
        "products",
        "product,type,currency,contract_value,tick,opens,closes\nF,future,EUR,1,0.25,00:00,00:00\nO,option,EUR,1,0.25,00:00,00:00",
    )
    load(
        "instruments",
        """instrument,product,kind,expiry,strike,put_call,underlying
        NEAR,F,,2019-06-21,,,
        FAR,F,,2019-12-20,,,
        SPREAD,F,futures_strategy,,,,
        CALL,O,,2019-09-20,100,C,NEAR
        PUT,O,,2019-09-20,100,P,NEAR
        STRADDLE,O,options_strategy,,,,""",
    )
    load(
        "legs",
        "instrument,leg,side,ratio\nSPREAD,NEAR,buy,1\nSPREAD,FAR,sell,1\nSTRADDLE,CALL,buy,1\nSTRADDLE,PUT,buy,1",
    )
    load(
        "ranges",
        """product,valid_from,price_from,absolute,percent,max_months,floor_ticks
        F,2019-04-10 23:55:00,0,2,,3,
        F,2019-04-10 23:55:00,102,,3,3,
        F,2019-04-10 23:55:00,0,,1.25,,6
        F,2019-04-11 00:03:00,0,,2,,
        O,2019-01-01,0,1,,,
        O,2019-01-01,7,,20,,""",
    )
    load("fast-markets", "product,starts_at,ends_at\nO,2019-04-10 23:58:00,2019-04-11 00:01:00")
    return person("supervisor", "supervisor")


def made_up(chance):
    fills, known, seconds = [], defaultdict(dict), 0
    levels = dict(LEVELS)
    for number in range(chance.randint(30, 120)):
        seconds += chance.choice([0, 0, 0, 1, 1, 2, 3, 5, 5, 20, 60] + [300, 301] * (chance.random() < 0.1))
        code = chance.choices(list(LEVELS), [12, 3, 1, 1, 1, 1])[0]
        when = START + timedelta(seconds=seconds)
        levels[code] += chance.choice([0] * 9 + [5, -5]) * (code in ("NEAR", "FAR"))
        price = D(levels[code]) + chance.choice([0, 0, 1, -1, 2, -2, 6, 8, -9, 30, -30]) * D("0.25")
        match = chance.choice(["", "", "", f"M{number // 2}", f"M{number // 7}"]) if chance.random() < 0.5 else ""
        fills.append(Fill(f"T{number}", code, when, price, match, chance.choices(list(Origin), [12, 2, 1, 1])[0]))
        near = when - timedelta(seconds=chance.choice([0, 1, 60, 61]))
        if chance.random() < 0.05:
            known["references", code][near] = D(levels[code])
        if chance.random() < 0.1 and code not in ("SPREAD", "STRADDLE"):
            known["quotes", code][near] = chance.choice([None, price - 1, price + 2]), price + D("0.25")
        if chance.random() < 0.05:
            known["volatilities", chance.choice(["CALL", "PUT"])][near] = D("0.2")
    start = START + timedelta(seconds=chance.randint(0, seconds))
    return fills, known, [("NEAR", start, start + timedelta(seconds=20), D(101))] * chance.randint(0, 1)


def in_pieces(chance, fills, known):
    """Either as a live feed would bring it, or cut and shuffled at will."""
    rows = [
        (f.at, "trades", f"{f.trade_id},{f.at.isoformat()},{f.instrument},{f.price},1,{f.match_id},{f.origin}")
        for f in fills
    ]
    for (kind, code), values in known.items():
        for when, value in values.items():
            cells = ",".join("" if cell is None else str(cell) for cell in (value if kind == "quotes" else [value]))
            rows.append((when, kind, f"{when.isoformat()},{code},{cells}"))
    live = chance.random() < 0.6
    rows.sort(key=lambda row: row[0] if live else chance.random())
    files = defaultdict(list)
    pieces = chance.randint(1, 7 if live else 5)
    for place, (_, kind, row) in enumerate(rows):
        files[place * pieces // len(rows), kind].append(row)
    headers = {
        "trades": "trade_id,time,instrument,price,quantity,match_id,origin",
        "quotes": "time,instrument,bid,ask",
        "references": "time,instrument,price",
        "volatilities": "time,instrument,volatility",
    }
    return [(kind, "\n".join([headers[kind], *lines])) for (_, kind), lines in files.items()]


def load_live(kind, content, folder):
    (folder / "live.csv").write_text(content + "\n")
    intake.load_file(folder / "live.csv", NOW, kind=kind, door=Load.Door.FEED)


def incidents():
    return sorted(Alert.objects.filter(supported=True).values_list("instrument", "occurred_at", "last_at", "summary"))


@pytest.mark.parametrize("seed", range(examples(7)))
def test_bulk_screening_equals_the_rulebook(db, supervisor, seed, tmp_path):
    chance = Random(seed)
    fills, known, determinations = made_up(chance)
    instruments = {each.code: each for each in Instrument.objects.all()}
    for place, (kind, content) in enumerate(in_pieces(chance, fills, known)):
        # A live batch has a small workspace, where some steps go another way.
        if seed % 2:
            load(kind, content)
        else:
            load_live(kind, content, tmp_path)
        for code, start, end, price in determinations if place == 0 else ():
            services.determine_reference(
                supervisor, NOW, instrument=instruments[code], starts_at=start, ends_at=end, price=price, reason="Test"
            )

    parameters = Parameters(list(Product.objects.values_list("pk", flat=True)), Period(BEGINNING))
    expected = Market(instruments, parameters, known, determinations).screen(fills)
    stored = Trade.objects.values_list("trade_id", "reference", "reference_source", "mistrade_range", "flagged")
    assert {name: tuple(result) for name, *result in stored} == expected

    counted = {(day.instrument_id, day.trading_date): (day.trades, day.flagged) for day in ScreeningDay.objects.all()}
    days, flagged = (
        Counter(each.values_list("instrument", "trading_date"))
        for each in (Trade.objects.all(), Trade.objects.filter(flagged=True))
    )
    assert counted == {day: (count, flagged[day]) for day, count in days.items()}

    piecemeal = incidents()
    screening.screen_again({each.pk: Period(BEGINNING) for each in instruments.values()}, NOW)
    assert incidents() == piecemeal


def test_a_load_in_portions_gives_what_it_gives_whole(db, supervisor, monkeypatch):
    """The cuts fall at a midnight and at an hour's turn, within incidents and match events."""
    fills = [
        replace(fill, trade_id=f"{fill.trade_id}-{hours}", at=fill.at + timedelta(hours=hours, minutes=3))
        for hours in (0, 1)
        for fill in made_up(Random(hours))[0]
    ]
    rows = (f"{f.trade_id},{f.at.isoformat()},{f.instrument},{f.price},1,{f.match_id},{f.origin}" for f in fills)
    content = "\n".join(["trade_id,time,instrument,price,quantity,match_id,origin", *rows])
    monkeypatch.setattr(segments, "FEWEST_TRADES", 1)

    def loaded(portion):
        monkeypatch.setattr(tape, "PORTION", portion)
        with rolled_back():
            assert load("trades", content).added == len(fills)
            return len(segments.names()), [
                set(Trade.objects.values_list("trade_id", "event_at", "reference", "flagged", "undisputed")),
                set(ScreeningDay.objects.values_list("instrument", "trading_date", "trades", "flagged")),
                set(TapeSlice.objects.values_list("product", "starts_at", "trades", "below", "above")),
                incidents(),
            ]

    (one, whole), (several, in_portions) = loaded(10**6), loaded(2)
    assert (one, several, in_portions) == (1, 3, whole)


def test_a_late_price_reaches_a_strategy_through_options_that_did_not_trade(db, supervisor):
    load("volatilities", "time,instrument,volatility\n2019-04-11 09:00,CALL,0.2\n2019-04-11 09:00,PUT,0.2")
    load("trades", "time,instrument,price,quantity\n2019-04-11 10:00,STRADDLE,12,1")
    assert Trade.objects.get().reference is None
    load("references", "time,instrument,price\n2019-04-11 10:00,NEAR,100")
    assert Trade.objects.get().reference_source == "legs"


@pytest.mark.parametrize(
    ("stored", "instrument", "expected"),
    [
        (["NEAR 09:00 100", "NEAR 15:00 100"], "NEAR", {"NEAR": "16:00"}),
        (["NEAR 09:00 100", "NEAR 10:00 150", "NEAR 14:00 100", "NEAR 15:00 150"], "NEAR", {"NEAR": "15:00"}),
        (["NEAR 09:00 100"], "CALL", {"CALL": "16:00", "NEAR": "16:00"}),
        (["NEAR 09:00 100", "CALL 10:00 60"], "CALL", {"CALL": "16:00", "NEAR": "16:00"}),
        (["NEAR 09:00 100", "CALL 10:00 60", "CALL 15:55 60"], "CALL", {"CALL": "15:55", "NEAR": "15:55"}),
    ],
    ids=["calm", "after an outlier", "an option's first", "an option flagged long ago", "an incident still running"],
)
def test_a_live_trade_goes_back_no_further_than_it_must(db, supervisor, stored, instrument, expected):
    day = "2019-04-12"
    load("quotes", f"time,instrument,bid,ask\n{day} 08:00,CALL,5,7")
    rows = ("{0},{day} {1},{2},1".format(*each.split(), day=day) for each in stored)
    load("trades", "\n".join(["instrument,time,price,quantity", *rows]))
    changed = {Instrument.objects.get(code=instrument).pk: Period.through(at("16:00", day), at("16:00", day))}
    with workspace(small=True) as space:
        reached = scope.reach(space, changed, None, whole_days=False)
    starts = {reached.instruments[pk].code: window.starts_at for pk, window in reached.windows.items()}
    assert starts == {code: at(clock, day) for code, clock in expected.items()}
