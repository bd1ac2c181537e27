"""Against a receiver on loopback. The specification's own library checks each signature."""

import json
import re
from datetime import timedelta

import pytest
from django.utils import timezone
from standardwebhooks import Webhook, WebhookVerificationError

from accounts.models import AuditEntry
from common.models import Failure
from surveillance import alerts
from surveillance.models import Alert
from tests.helpers import NOW, apply, at, load, rolled_back, signed_in, trade
from webhooks import sending, services, transport
from webhooks.models import Delivery, Endpoint

USUAL = ["application.received", "alert.urgent"]


@pytest.fixture
def add(people, receiver):
    def added(path="/", events=USUAL):
        return services.add(people.admin, NOW, name=f"Chat {path}", url=receiver.url + path, events=events)

    return added


def sweep(**later):
    sending.send_due(timezone.now() + timedelta(**later))


def abuse(score):
    about = trade("T1")
    return Alert(
        **{"code": "wash_trade", "key": "ALPHA", "score": score, "subject": "T1", "summary": "ALPHA with itself"},
        **{"occurred_at": about.time, "last_at": about.time, "trading_date": about.trading_date},
        **{"product": about.product, "instrument": about.instrument, "participant": about.seller},
    )


def test_an_application_arrives_once_and_signed(people, receiver, add):
    endpoint = add()
    with rolled_back():
        apply(people.alpha, "T2", "10:10")
    case = apply(people.alpha, "T1", "10:10")
    assert receiver.requests == []
    sweep()
    sweep(days=9)
    [request] = receiver.requests
    event = Webhook(endpoint.secret).verify(request.body, request.headers)
    assert (event["type"], event["timestamp"][:16]) == ("application.received", "2019-04-10T08:10")
    assert (event["data"]["id"], event["data"]["applicant"]) == (case.pk, "ALPHA")
    assert event["data"]["url"].endswith(case.get_absolute_url())
    with pytest.raises(WebhookVerificationError):
        Webhook(endpoint.secret).verify(request.body.replace(b"ALPHA", b"BRAVO"), request.headers)


def test_a_large_mistrade_is_announced_while_there_is_time_and_only_once(receiver, add):
    add()
    rows = "time,instrument,price,quantity\n{0}T10:00:00+02:00,FDAX-DEC,12000,1\n{0}T10:00:01+02:00,FDAX-DEC,11750,{1}"
    load("trades", rows.format("2019-05-02", 4))
    load("trades", rows.format("2019-05-03", 3), now=at("10:01", "2019-05-03"))
    load("trades", rows.format("2019-05-06", 4), now=at("10:01", "2019-05-06"))
    more = "time,instrument,price,quantity\n2019-05-06T10:00:02+02:00,FDAX-DEC,11750,1"
    load("trades", more, now=at("10:02", "2019-05-06"))
    sweep()
    [data] = [json.loads(request.body)["data"] for request in receiver.requests]
    assert (data["loss"], data["currency"], data["early_until"]) == ("25000.00", "EUR", "2019-05-06T08:30:01Z")


def test_abuse_goes_only_where_it_is_wanted_and_names_nobody(people, receiver, add):
    add()
    add("/abuse", ["abuse_alert.urgent"])
    gave_up = add("/gave-up", ["abuse_alert.urgent"])
    known = alerts.reconcile([], [abuse(69)], NOW)
    assert not Delivery.objects.exists()
    alerts.reconcile(known, [abuse(70)], NOW)
    services.change(people.admin, gave_up, NOW, events=USUAL)
    sweep()
    [request] = receiver.requests
    assert request.path == "/abuse"
    assert json.loads(request.body)["data"].keys() == {"id", "code", "time", "product", "instrument", "score", "url"}
    dropped = gave_up.deliveries.get(status="dropped")
    assert signed_in(people.admin).post(f"/api/v1/webhook-deliveries/{dropped.pk}/send-again/").status_code == 409


def test_failures_are_retried_ever_later_shown_given_up_and_sent_again(people, receiver, add):
    endpoint, admin, pauses = add(), signed_in(people.admin), []
    delivery = services.send_test(people.admin, endpoint, NOW)
    receiver.answers = [(500, {})] * 11
    while (now := delivery.due_at) is not None:
        sending.send_due(now - timedelta(seconds=4))
        sending.send_due(now)
        delivery.refresh_from_db()
        pauses += [delivery.due_at - now] if delivery.due_at else []
    assert (delivery.status, len(receiver.requests)) == ("failed", 11)
    assert pauses[:-1] == sorted(pauses[:-1]) and timedelta(days=2) < sum(pauses, timedelta()) < timedelta(days=4)
    assert {request.headers["webhook-id"] for request in receiver.requests} == {delivery.event_id}
    assert len({request.headers["webhook-timestamp"] for request in receiver.requests}) == 11
    for page in ("/webhooks/", endpoint.get_absolute_url(), "/api/v1/webhook-deliveries/?status=failed", "/coverage/"):
        assert "It answered 500." in admin.get(page).text

    admin.post(f"/webhooks/deliveries/{delivery.pk}/send-again/")
    sweep()
    assert (Delivery.objects.get().status, Endpoint.objects.get().state) == ("arrived", "active")
    assert not Failure.objects.exists()


def test_a_receiver_can_ask_for_a_pause_or_for_no_more(people, receiver, add):
    services.send_test(people.admin, add(), NOW)
    receiver.answers = [(429, {"Retry-After": "3600"}), (410, {})]
    sweep()
    sweep(minutes=59)
    assert len(receiver.requests) == 1
    sweep(minutes=61)
    assert (Delivery.objects.get().status, Endpoint.objects.get().state) == ("failed", "off")


def test_the_log_forgets_only_what_is_over_and_was_last_tried_90_days_ago(people, add):
    endpoint = add()
    _, sent_again = (services.send_test(people.admin, endpoint, NOW) for _ in range(2))
    sending.send_due(NOW)
    services.send_again(people.admin, sent_again, NOW)
    sending.send_due(NOW + timedelta(days=2))
    waiting = services.send_test(people.admin, endpoint, NOW)
    sending.prune_log(NOW + timedelta(days=89))
    assert Delivery.objects.count() == 3
    sending.prune_log(NOW + timedelta(days=91))
    assert set(Delivery.objects.all()) == {sent_again, waiting}


def test_a_slow_receiver_holds_up_no_other(people, receiver, add, monkeypatch):
    monkeypatch.setattr(transport, "PATIENCE_SECONDS", 1.5)
    slow, quick = add("/slow"), add("/quick")
    for endpoint in (slow, slow, quick, quick):
        services.send_test(people.admin, endpoint, NOW)
    sweep()
    assert sorted(request.path for request in receiver.requests) == ["/quick", "/quick", "/slow"]
    assert list(quick.deliveries.values_list("status", flat=True)) == ["arrived", "arrived"]


def test_an_admin_adds_tests_and_removes_an_endpoint_and_sees_each_secret_once(people, receiver):
    admin, values = signed_in(people.admin), {"name": "Chat", "events": USUAL, "is_active": True}
    assert "like https" in admin.post("/webhooks/add/", {**values, "url": "chat"}).text
    [old] = re.findall(r"whsec_[\w+/=]+", admin.post("/webhooks/add/", {**values, "url": f"{receiver.url}/key"}).text)
    page = Endpoint.objects.get().get_absolute_url()
    new = admin.post(f"/api/v1{page}replace-secret/").json()["secret"]
    assert admin.patch(f"/api/v1{page}", {"name": "Pager"}, "application/json").json()["events"] == USUAL
    for later in (0, 25):
        admin.post(f"{page}test/")
        sweep(hours=later)
    both, last = receiver.requests
    assert [Webhook(secret).verify(both.body, both.headers)["type"] for secret in (old, new)] == ["webhook.test"] * 2
    assert " " not in last.headers["webhook-signature"]
    record = str(list(AuditEntry.objects.filter(action__startswith="webhook").values()))
    assert "whsec_" not in admin.get(page).text + admin.get(f"/api/v1{page}").text + record and "/key" not in record

    admin.post(f"{page}test/")
    admin.post(f"{page}remove/")
    sweep()
    assert (len(receiver.requests), admin.get(page).status_code) == (2, 404)
