"""Two days of wash trades: F10 has three on each day, and F11 one on the second."""

from datetime import date, timedelta
from decimal import Decimal as D
from types import SimpleNamespace

import pytest

from abuse import calibration, preview, services, thresholds
from abuse.models import ThresholdChange
from intake import pipeline
from market.models import Product
from rulebook.abuse.catalogue import PATTERNS
from surveillance import alerts
from surveillance.models import Alert
from tests.abuse import tapes
from tests.helpers import NOW, person, signed_in

WASH = "wash_trade"
FIRST, SECOND = date(2019, 4, 10), date(2019, 4, 11)
CHANGE = "/patterns/wash_trade/change/"


def washes(firm, count, days_later):
    start = tapes.OPENS + timedelta(days_later)
    clients = {"buy_client": "K", "sell_client": "K"}
    return [tapes.trade(tapes.after(600 * n, start), 100, 25, firm, firm, **clients) for n in range(count)]


@pytest.fixture(scope="module")
def _staff(module_db):
    tapes.market("F1")
    tapes.load(tapes.rows(F1=[*washes("F10", 3, 0), *washes("F10", 3, 1), *washes("F11", 1, 1)]))
    return SimpleNamespace(admin=person("admin", "admin"), supervisor=person("supervisor", "supervisor"))


@pytest.fixture
def staff(_staff, db):
    return _staff


def terms(fewest, valid_from=FIRST, product=None):
    values = {"fewest_trades": fewest and D(fewest)}
    return {"pattern": WASH, "valid_from": valid_from, "values": values, "product": product}


def save(staff, *args, **kwargs):
    change = services.set_thresholds(staff.admin, NOW, reason="Tuned", **terms(*args, **kwargs))
    pipeline.catch_up(NOW)
    return change


def named(found):
    return sorted((alert.participant.code, alert.trading_date.day) for alert in found)


def close(staff, firm, day, reason):
    alert = Alert.objects.get(code=WASH, participant__code=firm, trading_date=day)
    alerts.work(staff.supervisor, [alert], NOW, action="close", reason=reason)
    return alert


def test_a_preview_stores_nothing_and_says_what_saving_then_does(staff):
    reported = close(staff, "F11", SECOND, Alert.Reason.REPORTED)
    found = preview.preview(thresholds.proposed(**terms(2)))
    assert (found.dates, found.tried, found.is_complete, found.kept) == ([FIRST, SECOND], 2, True, 2)
    assert (found.added, found.dropped, found.reported_dropped) == ([], [reported], 1)
    assert not ThresholdChange.objects.exists() and not Alert.objects.filter(supported=False).exists()
    save(staff, 2)
    assert list(Alert.objects.filter(supported=False)) == [reported]
    back = preview.preview(thresholds.proposed(**terms(None)))
    assert (named(back.added), back.dropped) == ([("F11", 11)], [])


def test_a_future_change_is_tried_as_if_it_had_held_but_never_over_one_that_overrules_it(staff):
    save(staff, 1, SECOND)
    future = preview.preview(thresholds.proposed(**terms(4, date(2030, 1, 1))))
    assert named(future.dropped) == [("F10", 10), ("F10", 11), ("F11", 11)]
    early = preview.preview(thresholds.proposed(**terms(4, FIRST)))
    assert (named(early.dropped), early.unaffected) == ([("F10", 10)], 1)


def test_a_preview_is_bounded_by_days_and_by_time(staff, monkeypatch):
    change = thresholds.proposed(**terms(4))
    assert preview.preview(change, 1).dates == [SECOND]
    monkeypatch.setattr(preview, "MOST_SECONDS", -1)
    found = preview.preview(change)
    assert (found.is_complete, named(found.dropped)) == (False, [("F10", 11), ("F11", 11)])


def test_each_threshold_says_which_change_set_it(staff):
    product = Product.objects.get()
    for_all, own = save(staff, 2), save(staff, 3, SECOND, product)
    save(staff, None, date(2019, 5, 1), product)

    def standing(scope, day):
        [found] = (
            each for each in calibration.standing(PATTERNS[WASH], scope, day) if each.threshold.name == "fewest_trades"
        )
        return found.value, found.set_by

    days = [date(2019, 1, 1), FIRST, SECOND, date(2019, 5, 1)]
    assert [standing(product, day) for day in days] == [(1, None), (2, for_all), (3, own), (2, for_all)]
    assert standing(None, SECOND) == (2, for_all)


def test_the_page_previews_then_saves_and_refuses_a_stale_edit(staff):
    client = signed_in(staff.admin)
    form = {
        "fewest_trades": "2",
        "valid_from": "2019-04-10",
        "based_on": client.get(CHANGE).context["form"]["based_on"].value(),
    }
    assert "<strong>1</strong> dropped" in client.post(CHANGE, form).text
    assert "Give the reason" in client.post(CHANGE, {**form, "confirm": ""}).text
    assert "Give a whole number" in client.post(CHANGE, {**form, "fewest_trades": "2.5"}).text
    saving = {**form, "confirm": "", "reason": "One is chance"}
    assert client.post(f"{CHANGE}?product=TYPO", saving).status_code == 404
    page = client.post(CHANGE, saving, follow=True).text
    assert "Fewest trades: 2" in page and "One is chance" in page
    assert "since you opened them" in client.post(CHANGE, saving).text
    taking_back = {**saving, "take_back_fewest_trades": "on", "based_on": ThresholdChange.objects.get().pk}
    assert "not both" in client.post(CHANGE, taking_back).text
    client.post(CHANGE, {**taking_back, "fewest_trades": ""})
    assert [change.values["fewest_trades"] for change in ThresholdChange.objects.all()] == ["2", None]


def test_the_api_previews_saves_and_refuses_a_stale_edit(staff):
    client = signed_in(staff.admin)

    def post(path="", **more):
        sent = {"pattern": WASH, "product": "FUT", "valid_from": "2019-04-10", "values": {"fewest_trades": 2}, **more}
        return client.post(f"/api/v1/threshold-changes/{path}", sent, "application/json")

    [dropped] = post("preview/").json()["dropped"]
    assert (dropped["participant"], dropped["id"]) == ("F11", Alert.objects.get(participant__code="F11").pk)
    saved = post(reason="Tuned", based_on=0).json()
    assert (saved["values"], saved["made_by"]) == ({"fewest_trades": "2"}, "admin")
    refused = [
        post(reason="Again", based_on=0),
        post(),
        post("preview/", values={"size": 1}),
        post("preview/", days=99),
    ]
    assert [answer.status_code for answer in refused] == [409, 400, 400, 400]
    [added] = post("preview/", values={"fewest_trades": None}).json()["added"]
    assert (added["participant"], added["id"]) == ("F11", None)
    wash = next(each for each in client.get("/api/v1/patterns/?product=FUT").json() if each["code"] == WASH)
    assert (wash["latest_change"], wash["thresholds"][0]["value"]) == (saved["id"], "2")
    assert client.get("/api/v1/threshold-changes/?pattern=wash_trade").json()["results"] == [saved]


def test_outcomes_are_counted_by_pattern_and_could_not_run_is_not_quiet(staff):
    close(staff, "F10", FIRST, Alert.Reason.LAWFUL)
    close(staff, "F10", SECOND, Alert.Reason.REPORTED)
    client = signed_in(staff.supervisor)

    def outcomes(**asked):
        return {each["pattern"]: each for each in client.get("/api/v1/patterns/outcomes/", asked).json()["patterns"]}

    found, counts = outcomes(), ("raised", "unresolved", "harmless", "reported", "closed_otherwise")
    assert [found[WASH][name] for name in (*counts, "health")] == [3, 1, 1, 1, 0, "active"]
    assert (found["circular_trading"]["health"], found["circular_trading"]["quiet_days"]) == ("quiet", 2)
    assert outcomes(since="2019-04-11")[WASH]["raised"] == 2
    assert outcomes(until="2019-01-01")[WASH]["health"] == "no_data"
    unnamed = tapes.trade(tapes.OPENS + timedelta(2), 100, 1)
    tapes.load(tapes.rows(F1=[unnamed]))
    blind = outcomes()[WASH]
    assert (blind["health"], blind["blind_days"], blind["checked"], blind["not_checked"]) == ("could_not_run", 1, 2, 1)
    assert f"It lacks {blind['lacked']}." in client.get("/patterns/").text
    assert "must not be after" in client.get("/patterns/?since=2020-01-01").text
