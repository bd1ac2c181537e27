import json
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.core.management.base import CommandError

from surveillance import services as surveillance
from tests.helpers import EXAMPLES, NOW, at, command, load

CASES = [json.loads(line) for line in (EXAMPLES / "mistrades" / "cases.jsonl").read_text().splitlines()]


def assess(*trades, by="ALPHA", received="2019-04-10T11:00:00+02:00"):
    return json.loads(command("assess", "--participant", by, "--received-at", received, *trades))["trades"]


@pytest.mark.parametrize("case", CASES, ids=[case["case"] for case in CASES])
def test_the_worked_examples(people, case):
    answers = assess(*case["trades"], by=case["participant"], received=case["received_at"])
    for expected, answer in zip(case["expect"], answers, strict=True):
        for name, value in expected.items():
            read = str if name in ("trade_id", "outcome", "reason") else Decimal
            assert read(answer[name]) == read(value), name


def test_a_batch_answers_each_line_even_a_bad_one(people, tmp_path, capsys):
    (tmp_path / "in.jsonl").write_text(
        "\n".join([json.dumps(CASES[0]), "{", json.dumps({**CASES[0], "trades": ["NOPE"]})])
    )
    with pytest.raises(CommandError, match=r"line 2: This is not JSON.*\n.*line 3: No trade “NOPE”"):
        call_command("assess", "--batch", tmp_path / "in.jsonl")
    assert [next(iter(json.loads(line))) for line in capsys.readouterr().out.splitlines()] == [
        "trades",
        "error",
        "error",
    ]


def test_a_trade_named_twice_counts_once(people):
    assert [(each["reason"], each["order_loss_eur"]) for each in assess("T1", "T1")] == [
        ("below_minimum_damage", "15000.00")
    ]


def test_an_id_means_the_latest_such_trade_before_the_receipt(people):
    load(
        "trades", "trade_id,time,instrument,price,quantity,seller\nT1,2019-04-12T10:00:00+02:00,FDAX-JUN,11000,1,ALPHA"
    )
    assert assess("T1", received="2019-04-10 10:05")[0]["outcome"] == "cancel"
    assert assess("T1", received="12.04.2019 10:05")[0]["reason"] == "no_reference"


def test_a_gain_in_the_same_order_counts_against_the_loss(people):
    load(
        "trades",
        "trade_id,time,instrument,price,quantity,buyer,seller,sell_order\nG,2019-04-10T10:00:00+02:00,FDAX-JUN,12040,3,BRAVO,ALPHA,A4",
    )
    assert assess("T4", "G")[0]["order_loss_eur"] == "24500.00"


@pytest.mark.parametrize(("day", "reason"), [("18", None), ("19", "no_fx_rate")])
def test_a_rate_serves_for_seven_days(people, day, reason):
    load("references", f"time,instrument,price\n2019-04-{day} 10:00,FSMI-JUN,9500")
    load("trades", f"trade_id,time,instrument,price,quantity,seller\nC,2019-04-{day} 10:00,FSMI-JUN,9000,50,ALPHA")
    assert assess("C", received=f"2019-04-{day} 11:00")[0]["reason"] == reason


def test_a_link_clearing_house_may_not_apply(people):
    load("participants", "participant,role,valid_from\nALPHA,link_clearing_house,2019-01-01")
    assert assess("T4")[0]["reason"] == "not_a_party"


def test_the_windows_are_elapsed_time_when_the_clocks_change(people):
    load("references", "time,instrument,price\n2019-03-31 01:50,FDAX-JUN,12000")
    load("trades", "trade_id,time,instrument,price,quantity,seller\nN,2019-03-31 01:50,FDAX-JUN,11000,1,ALPHA")
    assert assess("N", received="2019-03-31 03:20")[0]["outcome"] == "cancel"


def test_the_setting_rounds_a_corrected_price_to_the_tick(people):
    load("ranges", "product,valid_from,absolute\nFDAX,2019-04-10,50.3")
    assert assess("T4")[0]["corrected_price"] == "11949.7"
    surveillance.change_settings(people.admin, {"round_correction_to_tick": True}, at("00:00"), NOW)
    assert assess("T4")[0]["corrected_price"] == "11950"


def test_a_strategys_working_shows_the_base_each_leg_and_the_winner(people):
    assert [step for step in assess("T36")[0]["range_steps"] if "table" not in step] == [
        "Edition of 10 July 2017",
        "Base, at the strategy's own price: 12",
        "Leg C11900, 16 × 100% for ratio 1: 16",
        "Leg C11950, 14 × 125% for ratio 2: 17.5",
        "The highest is leg C11950: 17.5",
    ]
