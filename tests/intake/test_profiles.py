"""A saved profile loads the venue's next file by every door, with no questions."""

import os

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError

from accounts.models import AuditEntry, Participant
from intake import options, services
from intake.doors import inbox, profiles
from intake.models import Profile
from market.models import Instrument, Load, Trade
from tests import file_cases
from tests.helpers import NOW, at, command, future, person, signed_in

FLAGS = [
    *("--map", "date=Tag der Börse", "--map", "time=Clock", "--map", "quantity=Lose", "--set", "product=FUT"),
    *("--where", "Satzart=TRADE", "--translate", "buyer:Bank=ALPHA", "--time-of-day", "seconds", "--skip-bad-rows"),
]
COLUMNS = ["Tag der Börse", "Clock", "Satzart", "Symbol", "Preis", "Lose", "Käufer"]


def rows(day):
    return [
        [f"201904{day}", "34200", "TRADE", "F1", "100", "2", "Bank"],
        [f"201904{day}", "34201", "QUOTE", "F1", "90", "2", ""],
        [f"201904{day}", "34202", "TRADE", "F1", "100", "0", "Bank"],
    ]


def tape(day):
    return "\n".join(map(";".join, [COLUMNS, *rows(day)])).encode()


def written(folder, name, day):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(tape(day))
    os.utime(folder / name, (0, 0))
    return str(folder / name)


@pytest.fixture(scope="module")
def _venue(module_db, tmp_path_factory):
    future()
    command("load", "trades", written(tmp_path_factory.mktemp("first"), "a.csv", 10), *FLAGS, "--save-profile", "Venue")
    return person("admin", "admin")


@pytest.fixture
def admin(_venue, db):
    return signed_in(_venue)


def is_loaded(day):
    found = Trade.objects.filter(trading_date=f"2019-04-{day}").values_list("time", "quantity", "buyer__code")
    return list(found) == [(at("09:30:00", f"2019-04-{day}"), 2, "ALPHA")]


def upload(client, content):
    return client.post("/api/v1/loads/", {"file": SimpleUploadedFile("x.csv", content)}).json()["id"]


def test_the_command_uses_it_only_when_told_and_points_to_it(admin, tmp_path):
    path = written(tmp_path, "b.csv", 11)
    with pytest.raises(CommandError, match="If this is the same venue's file, give --profile Venue"):
        command("load", "trades", path)
    with pytest.raises(CommandError, match="The profiles are: Venue"):
        command("load", path, "--profile", "other")
    command("load", path, "--profile", "venue")
    assert is_loaded(10) and is_loaded(11)
    assert "It was read with the profile Venue." in Load.objects.first().notes


def test_what_is_given_goes_before_it_and_what_is_true_of_one_file_is_not_kept(admin, tmp_path):
    path = written(tmp_path, "b.csv", 11)
    more = ["--set", "date=2019-04-12", "--translate", "buyer:Fund=BRAVO", "--replace", "--save-profile", "Second"]
    command("load", path, "--profile", "Venue", *more)
    saved = Profile.objects.get(name="Second").options
    assert is_loaded(12) and (saved["constants"], saved["repeats"]) == ({"product": "FUT"}, "")
    assert saved["translations"] == {"buyer": {"Bank": "ALPHA", "Fund": "BRAVO"}}


def test_a_refused_file_saves_no_profile(admin, tmp_path):
    with pytest.raises(CommandError):
        command("load", "trades", written(tmp_path, "b.csv", 11), "--save-profile", "Wrong")
    assert command("profiles").startswith("Venue: trades --map 'date=Tag der Börse' --map time=Clock")
    assert command("profiles", "--delete", "venue") == ""
    assert AuditEntry.objects.filter(action="profile.deleted", subject="Venue").exists()


def test_the_watched_folder_finds_it_by_columns_by_name_or_by_folder(admin, tmp_path):
    written(tmp_path, "x.csv", 11)
    inbox.sweep(tmp_path, NOW)
    assert is_loaded(11)

    other = options.Options(**profiles.named("Venue").options | {"timezone": "UTC"})
    profiles.save(None, "Rival", NOW, kind="trades", options=other, columns=COLUMNS)
    written(tmp_path, "y.csv", 12), written(tmp_path, "venue_13.csv", 13), written(tmp_path / "venue", "z.csv", 14)
    written(tmp_path / "archive", "old.csv", 15)
    inbox.sweep(tmp_path, NOW)
    assert [day for day in (12, 13, 14, 15) if is_loaded(day)] == [13, 14]
    assert "Rival, Venue all fit" in next(tmp_path.glob("failed/*.txt")).read_text()
    assert len(list(tmp_path.glob("done/*"))) == 3 and (tmp_path / "archive" / "old.csv").exists()


@pytest.mark.parametrize("body", [{}, {"profile": "venue"}])
def test_the_api_uses_it(admin, body):
    assert admin.post(f"/api/v1/loads/{upload(admin, tape(11))}/start/", body, "application/json").status_code == 202
    services.run_queued(NOW)
    assert is_loaded(11)


def test_a_feed_uses_it(admin):
    batch = {"kind": "trades", "profile": "Venue", "rows": [dict(zip(COLUMNS, row, strict=True)) for row in rows(11)]}
    receipt = admin.post("/api/v1/feed/", batch, "application/json").json()
    assert is_loaded(11) and receipt["screening"]["not_screened"] == 1


def test_the_api_asks_its_questions_in_a_trial_that_keeps_nothing(admin):
    content = b"time,instrument,price,quantity,Type,phase,buyer\n2019-04-11 10:00,NEW,1,1,Trade,OA,Z\n,NEW,1,1,Quote,,"
    url, given = f"/api/v1/loads/{upload(admin, content)}/", {"kind": "trades", "constants": {"product": "FUT"}}

    def trial(**more):
        given.update(more)
        return admin.post(f"{url}preview/", given, "application/json").json()["trial"]

    assert trial()["mixed"] == {"column": "Type", "counts": {"Trade": 1, "Quote": 1}, "likely": ["Trade"]}
    assert admin.post(f"{url}start/", given | {"save_profile": "Early"}, "application/json").status_code == 400
    asked = trial(where={"Type": ["Trade"]})
    assert (asked["options"], [word["theirs"] for word in asked["words"]]) == (["add_participants"], ["OA"])
    read = trial(add_participants=True, translations={"phase": {"OA": "opening_auction"}})
    assert read["rows"] == [["2019-04-11 10:00:00+02:00", "NEW", "1", "1", "Z", "opening_auction", "FUT"]]
    assert not Participant.objects.filter(code="Z").exists() and not Instrument.objects.filter(code="NEW").exists()

    admin.post(f"{url}start/", given | {"save_profile": "Other"}, "application/json")
    [saved, _] = admin.get("/api/v1/profiles/").json()["results"]
    assert (saved["name"], saved["saved_by"], saved["options"]["where"]) == ("Other", "admin", {"Type": ["Trade"]})
    assert admin.post(f"/api/v1/profiles/{saved['id']}/remove/").status_code == 204
    assert Profile.objects.count() == 1


def test_the_page_fills_it_in_and_can_do_without(admin):
    url = f"/data/{upload(admin, tape(11))}/prepare/"
    page = admin.get(url)
    assert "profile Venue" in page.text and page.context["seen"].trial.rows[0][0] == "2019-04-11 09:30:00+02:00"
    assert admin.get(f"{url}?profile=").context["seen"].options == options.Options()


@pytest.mark.parametrize("values", [["a", "b c"], ["a, b", 'say "x"', ""], [""]])
def test_values_survive_the_pages_text_fields(values):
    given = options.Options(where={"Type": values})
    assert options.conditions(given.where_lines) == given.where


def test_a_mistake_in_an_option_keeps_the_columns_that_were_chosen(admin):
    typed = {"kind": "trades", "mapped_kind": "trades", "map-quantity": "Lose", "set-product": "FUT"}
    for field, mistake in {"where": "Satzart", "timezone": "Mars", "scales": "price=7"}.items():
        page = admin.post(f"/data/{upload(admin, tape(11))}/prepare/", typed | {field: mistake})
        assert list(page.context["form"].errors) == [field]
        assert [page.context["mapping"][name].value() for name in ("map-quantity", "set-product")] == ["Lose", "FUT"]


@pytest.mark.parametrize(
    ("content", "asked"),
    [
        (b"1717488900,1,2\n1717488901,1,2", ["header"]),
        (b"time,price\n2019-04-10 10:00,1\n2019-04-10 10:01", ["skip_bad_rows"]),
        (b"time;instrument;price;quantity\n03/04/2019 10:00;F1;1.000;1", ["decimal", "date_order"]),
    ],
)
def test_the_page_brings_forward_the_fields_that_would_settle_a_file(admin, content, asked):
    page = admin.get(f"/data/{upload(admin, content)}/prepare/")
    assert [field.name for field, _ in page.context["asked_fields"]] == asked


def test_an_option_that_is_not_text_is_refused(admin):
    body = {"where": {"a\0": ["b"]}}
    assert admin.post(f"/api/v1/loads/{upload(admin, tape(11))}/start/", body, "application/json").status_code == 400


@pytest.mark.parametrize("name", ["one-against-two.fix", "databento-xoff.csv"])
def test_a_native_file_is_previewed_and_known_again_by_its_profile(admin, tmp_path, name):
    content = (file_cases.FOLDER / name).read_bytes()
    given = {"kind": "trades", "constants": {"product": "FUT"}, "add_participants": True}
    url = f"/api/v1/loads/{upload(admin, content)}/"
    assert admin.post(f"{url}preview/", given, "application/json").json()["trial"]["rows"]
    assert admin.post(f"{url}start/", given | {"save_profile": "Native"}, "application/json").status_code == 202
    assert profiles.for_file(file_cases.FOLDER / name).name == "Native"
    assert "profile Native" in admin.get(f"/data/{upload(admin, content)}/prepare/").text
