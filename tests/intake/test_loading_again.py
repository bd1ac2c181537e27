"""Repeats, corrections, dated terms, withdrawal, and the other doors."""

import os
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts import tokens
from accounts.models import Notice, Participant
from common.errors import Refusal
from intake import kinds, services
from intake.checking.problems import RepeatedRows
from intake.doors import inbox
from market.models import Load, Trade, WithdrawnTrade
from surveillance.models import Alert, ScreeningDay
from tests.helpers import EXAMPLES, NOW, apply, at, command, export, future, load, signed_in, trade


def tape(*minutes):
    return "time,instrument,price,quantity\n" + "\n".join(
        f"2019-05-02T10:{minute:02}:00+02:00,FDAX-DEC,100,1" for minute in minutes
    )


def minutes():
    return [each.time.minute for each in Trade.objects.filter(trade_id="").order_by("time")]


def test_loading_a_folder_again_changes_nothing(people):
    before = export("trades"), export("alerts")
    assert [line for line in command("load", str(EXAMPLES / "mistrades")).splitlines() if ", 0 new" not in line] == []
    assert (export("trades"), export("alerts")) == before


def test_identical_rows_are_separate_trades_but_a_second_file_must_say(people):
    load("trades", tape(1, 1, 2, 3, 4))
    with pytest.raises(RepeatedRows, match=r"2 of its 3 rows.*--append.*--replace"):
        load("trades", tape(2, 4, 5))
    assert minutes() == [1, 1, 2, 3, 4]


@pytest.mark.parametrize(("choice", "expected"), [("append", [1, 1, 2, 2, 3, 4, 4, 5]), ("replace", [1, 1, 2, 4, 5])])
def test_append_or_replace_and_again(people, choice, expected):
    load("trades", tape(1, 1, 2, 3, 4))
    for _ in range(2):
        load("trades", tape(2, 4, 5), repeats=choice)
        assert minutes() == expected
    assert ScreeningDay.objects.get(trading_date="2019-05-02").trades == len(expected)


def test_a_known_id_with_other_values_is_refused_but_may_return_another_day(people):
    row = "trade_id,time,instrument,price,quantity\nT1,2019-04-{}T10:00:00+02:00,FDAX-JUN,1,1"
    with pytest.raises(Refusal, match="another price; a trade is never overwritten"):
        load("trades", row.format(10), repeats="replace")
    assert load("trades", row.format(12)).added == 1


def test_new_terms_leave_earlier_trades_as_they_were(people):
    terms = "product,type,currency,contract_value,tick,opens,closes,valid_from\nFDAX,future,EUR,5,0.5,08:00,20:00,{}"
    with pytest.raises(Refusal, match="valid_from"):
        load("products", terms.format(""))
    load("products", terms.format("2019-04-11"))
    load("participants", "participant,role,clearing_member,valid_from\nALPHA,non_clearing,ECHO,2019-04-11")
    assert (trade("T1").point_value, trade("T1").product.terms_at(at("00:00", "2019-04-11")).contract_value) == (250, 5)
    alpha = Participant.objects.get(code="ALPHA")
    assert [alpha.chain_at(at("10:00", day)).clearing_member.code for day in ("2019-04-10", "2019-04-11")] == [
        "BANK1",
        "ECHO",
    ]


def test_a_withdrawn_load_goes_on_the_record_and_can_come_back(people):
    content = tape(1, 2).replace("02:00+02:00,FDAX-DEC,100", "02:00+02:00,FDAX-DEC,999")
    done = load("trades", content)
    command("withdraw", str(done.pk), "--reason", "Wrong day")
    assert (minutes(), WithdrawnTrade.objects.count()) == ([], 2)
    assert not ScreeningDay.objects.filter(trading_date="2019-05-02").exists()
    assert not Alert.objects.get(trading_date="2019-05-02").supported
    assert load("trades", content).added == 2
    assert Alert.objects.get(trading_date="2019-05-02").supported


@pytest.mark.parametrize("kind", ["trades", "references", "ranges", "fx-rates", "instruments", "products"])
def test_a_load_that_a_case_rests_on_stays(people, kind):
    apply(people.alpha, "T14", "11:00")
    with pytest.raises(Refusal, match="rest"):
        services.withdraw(people.admin, Load.objects.get(kind=kind), NOW, reason="A try")
    assert (Load.objects.get(kind=kind).status, trade("T14").flagged) == ("done", True)


def test_every_kind_that_no_case_rests_on_can_be_withdrawn(people):
    for done in Load.objects.exclude(kind__in=["participants", "instruments", "products"]):
        services.withdraw(people.admin, done, NOW, reason="Starting over")
    assert not Trade.objects.exists()
    assert not Alert.objects.filter(supported=True).exists()


def test_a_live_batch_is_screened_tells_the_loser_and_can_be_repeated(people, time_machine):
    time_machine.move_to(at("12:00:02", "2019-05-02"))
    secret = tokens.issue(None, NOW, user=people.feed, name="Feed", scope="feed")[1]
    rows = [
        {"time": f"2019-05-02T10:00:0{n}Z", "instrument": "FDAX-DEC", "price": price, "quantity": 1, "seller": "ALPHA"}
        for n, price in enumerate([12000.5, 11000])
    ]

    def post(**batch):
        return signed_in(None).post(
            "/api/v1/feed/",
            {"kind": "trades", "rows": rows, **batch},
            "application/json",
            headers={"Authorization": f"Bearer {secret}"},
        )

    assert [post(batch_id=name).json()["added"] for name in "aab"] == [2, 0, 2]
    assert Notice.objects.filter(participant__code="ALPHA", subject__contains="out of range").count() == 1
    assert post(batch_id="a", rows=rows[:1]).status_code == 409
    assert post(kind="ranges").status_code == 400
    assert "line 1, column price" in post(rows=[{**rows[0], "price": "x"}]).json()["detail"]


def test_the_watched_folder_sorts_files_into_done_and_failed(people, tmp_path):
    for name, content in {
        "trades-1.csv": tape(1),
        "trades-2.csv": "time\nx",
        "trades-3.csv.part": tape(3),
        "trades-4.csv": tape(4),
    }.items():
        (tmp_path / name).write_text(content)
        written_at = NOW if name == "trades-4.csv" else NOW - timedelta(seconds=5)
        os.utime(tmp_path / name, (written_at.timestamp(),) * 2)
    inbox.sweep(tmp_path, NOW)
    assert minutes() == [1]
    assert len(list(tmp_path.glob("done/*trades-1.csv"))) == 1
    assert "is missing" in next(tmp_path.glob("failed/*.txt")).read_text()


def test_the_watched_folder_leaves_a_file_to_a_writer_that_has_paused(people, tmp_path):
    path, content = tmp_path / "trades.csv", tape(1, 2)
    with path.open("w") as writer:
        writer.write(content[: len(tape(1))])
        writer.flush()
        os.utime(path, (NOW.timestamp() - 60,) * 2)
        inbox.sweep(tmp_path, NOW)
        assert minutes() == []
        writer.write(content[len(tape(1)) :])
    os.utime(path, (NOW.timestamp() - 0.125,) * 2)
    wait = inbox.seconds_until_settled(tmp_path, NOW)
    assert wait == 0.375
    inbox.sweep(tmp_path, NOW + timedelta(seconds=wait))
    assert minutes() == [1, 2]


def test_a_saved_mapping_is_used_for_the_next_file_with_those_columns(people):
    client = signed_in(people.admin)

    def upload(minute):
        content = tape(minute).replace("time,instrument,price,quantity", "a,b,c,d").encode()
        return "/api/v1/loads/{id}/".format(
            **client.post("/api/v1/loads/", {"file": SimpleUploadedFile("x.csv", content)}).json()
        )

    first, second = upload(1), upload(2)
    assert client.post(f"{first}preview/", {}, "application/json").json()["kind"] is None
    mapping = dict(zip(["time", "instrument", "price", "quantity"], "abcd", strict=True))
    assert (
        client.post(
            f"{first}start/", {"kind": "trades", "mapping": mapping, "remember": True}, "application/json"
        ).status_code
        == 202
    )
    assert client.post(f"{second}preview/", {}, "application/json").json()["mapping"] == mapping


@pytest.mark.parametrize("kind", kinds.KINDS.values(), ids=kinds.KINDS)
def test_each_kind_is_known_by_its_file_name(kind):
    assert kinds.by_file_name(f"{kind.name.replace('-', '_').title()} 2019-04-10.csv.gz") is kind


def test_a_replacement_screens_again_where_it_only_removes_rows(db):
    """R2's removed rows lie in the file's period, but days before the file's own rows of R2."""
    future("REPLACED", instruments=("R1", "R2"))
    kept = "2019-04-08 09:00,R1,100{0}\n2019-04-10 12:00,R2,100{0}"
    references, trades = "time,instrument,price\n", "time,instrument,price,quantity\n"
    own = Trade.objects.filter(instrument__code="R2", trading_date="2019-04-08")

    load("references", references + kept.format("") + "\n2019-04-08 10:00,R2,50")
    load("trades", trades + kept.format(",1") + "\n2019-04-08 10:00,R2,100,1")
    assert own.get().flagged
    load("references", references + kept.format(""), repeats="replace")
    assert own.get().flagged is None
    load("trades", trades + kept.format(",1"), repeats="replace")
    assert not own.exists()
    assert not ScreeningDay.objects.filter(instrument__code="R2", trading_date="2019-04-08").exists()
