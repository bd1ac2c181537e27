"""A firm can tell no difference between a market in which it is being investigated, and one in which it is not."""

import re
from contextlib import contextmanager
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.core import mail
from django.core.cache import caches
from django.db import connection

from abuse import services as abuse
from accounts import notices, tokens
from accounts.models import Notice, Participant
from desk.push import Listener, Lookout
from intake import pipeline
from mistrades.services import decisions
from rulebook.abuse.patterns import Code
from surveillance import alerts
from surveillance import services as surveillance
from surveillance.models import Alert
from tests.helpers import NOW, apply, at, load, rolled_back
from tests.investigations import scheme
from tests.tapewatch import routes, sample_market
from tests.tapewatch.fetching import EXPECTED, METHODS, ask, client_of, readable_by, text_of

SECRET_APPS = {"abuse", "investigations"}
WASHED = "\n".join(
    ["trade_id,time,instrument,price,quantity,buyer,seller,buy_client,sell_client"]
    + [f"W{n},2019-04-08 14:0{n},FDAX-JUN,12000,500,ALPHA,ALPHA,C1,C1" for n in range(6)]
)
# These differ with each request.
_RANDOM = re.compile(r'((csrf\w*|submission)" value=|CSRFToken"\] = )"\w+"')
# A Message-ID of this form cannot be counted from. Any other is compared.
_KEYED_HASH = re.compile(r"<[0-9a-f]{32}@tapewatch>")


@pytest.mark.usefixtures("_cheap_sessions")
def test_all_that_a_firm_can_fetch_is_the_same_whether_or_not_it_is_investigated(people, time_machine):
    time_machine.move_to(NOW, tick=False)
    chosen = sample_market.fill(people)
    stated = sample_market.add_samples(people, sorted(routes.MODULES.keys() - SECRET_APPS))
    Participant.objects.filter(code="ALPHA").update(name="Alpha Trading Ltd", lei=scheme.ALPHA_LEI)
    raise_wash_alerts_from(people, trades=1000)
    load("trades", WASHED)
    notices.send_due_mail(NOW)
    assert not Alert.objects.filter(code__in=list(Code)).exists()

    with undone():
        with no_news_for(people):
            alert = watch_and_report(people)
            urls = sample_market.addresses(chosen, stated | sample_market.add_samples(people, sorted(SECRET_APPS)))
        # The schema is slow to make, and is made from the code alone.
        questions = [each for each in dict.fromkeys(all_questions(urls, alert)) if each[2] != urls["schema"]]
        watched = all_that_alpha_gets(people, questions)
    with undone():
        unwatched = all_that_alpha_gets(people, questions)

    differences = [
        (asked, *parting(watched[asked], unwatched[asked])) for asked in watched if watched[asked] != unwatched[asked]
    ]
    assert not differences, "\n".join(map(str, differences))
    assert "Fast market" in watched["mail"] and "W5" in watched["security", "GET", urls["api:trade-list"]]


def parting(one, other):
    place = next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), len(other))
    return [text[max(place - 60, 0) : place + 60] for text in (one, other)]


def raise_wash_alerts_from(people, trades):
    values = {"fewest_trades": Decimal(trades)}
    day = at("00:00", "2019-01-02").date()
    abuse.set_thresholds(people.admin, NOW, pattern=Code.WASH_TRADE, valid_from=day, values=values, reason="Trial")
    pipeline.catch_up(NOW)


def watch_and_report(people):
    """A detector's own alert on ALPHA, one of each other pattern, work on them, and a report up to its filing."""
    raise_wash_alerts_from(people, trades=1)
    alert = Alert.objects.get(code=Code.WASH_TRADE, participant=people.alpha.participant)
    others = scheme.raised(*(scheme.spoofing(alert.participant, code=code, instrument="FDAX-JUN") for code in Code))
    told = Notice.objects.count()
    alerts.work(people.supervisor, [alert, *others], NOW, action="escalate", text="Look at ALPHA")
    assert Notice.objects.count() > told
    scheme.filed(SimpleNamespace(anna=people.supervisor, ben=people.colleague, admin=people.admin, alert=alert))
    return alert


def all_questions(urls, alert):
    """Its security administrator may do all that a firm's other people may."""
    yield from (("security", "GET", urls[name]) for name in EXPECTED)
    yield from ((who, "GET", url) for who in ("security", "anonymous") for url in readable_by(who, urls))
    secret = [name for name in EXPECTED if re.search("alert|investigat|exhibit|report", name)]
    yield from (("security", method, urls[name]) for name in secret for method in METHODS)
    number = urls["investigation"].split("/")[2]
    for text in (alert.pk, f"alert {alert.pk}", number, f"investigation {number}", "wash", "ALPHA", "W1"):
        yield from (("security", "GET", f"{path}?q={text}") for path in ("/search/", "/api/v1/search/"))
    washed = alert.instrument.trades.get(trade_id="W1")
    for url in (washed.get_absolute_url(), f"/api/v1/trades/{washed.pk}/", alert.get_absolute_url()):
        yield "security", "GET", url
    yield "security", "GET", f"/api/v1/instruments/{alert.instrument_id}/chart/?date={alert.trading_date}"


def all_that_alpha_gets(people, questions):
    """After some ordinary business, whose new records would show a gap in any number series that it shares."""
    decisions.confirm(people.supervisor, apply(people.alpha, "T14", "11:00"), at("11:01"))
    surveillance.declare_fast_market(people.supervisor, NOW)
    tokens.issue(people.security, NOW, user=people.security, name="Gateway", scope="read")
    mail.outbox.clear()
    notices.send_due_mail(NOW)
    caches["process"].clear()
    own = [each for each in mail.outbox if each.to[0] in (people.alpha.email, people.security.email)]
    found = {"mail": _KEYED_HASH.sub("", "".join(each.message().as_string() for each in own))}
    clients = {who: client_of(people, who) for who in ("security", "anonymous")}
    for who, method, url in questions:
        response = ask(clients[who], method, url)
        headers = {name: value for name, value in response.items() if name != "Content-Length"}
        found[who, method, url] = f"{response.status_code} {headers} {_RANDOM.sub('', text_of(response))}"
    return found


@contextmanager
def no_news_for(people):
    """Neither its open page's stream nor its poll stirs, though the staff's stream does."""
    client, lookout = client_of(people, "security"), Lookout()
    firm, staff = Listener(people.alpha.participant_id), Listener(None)
    ticket = re.search(r'data-ticket="(.+?)"', client.get("/pulse/").text)[1]
    yield
    lookout.wake({firm, staff})
    assert (firm.has_news.is_set(), staff.has_news.is_set()) == (False, True)
    caches["process"].clear()
    assert client.get("/pulse/", headers={"X-Pulse-Ticket": ticket}).status_code == 204


@contextmanager
def undone():
    """A rollback leaves number series where they got to, so they are set back too."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT sequencename, coalesce(last_value, start_value), last_value IS NOT NULL FROM pg_sequences"
        )
        series = cursor.fetchall()
        with rolled_back():
            yield
        cursor.executemany("SELECT setval(%s, %s, %s)", series)
