"""The parts of the benchmarks that need Django. `Site.call` runs them."""

import csv
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

from django.db import connection, transaction
from django.db.models import F
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts import people, tokens
from accounts.models import Participant, User
from benchmarks.bench import timed
from market.models import Instrument, Load, Product, Trade
from market.selectors import trades_in_full
from mistrades.models import VotingRight
from mistrades.services import applications, decisions, ex_officio
from rulebook.ranges import RangeTable, Tier
from surveillance import ranges
from surveillance.models import Alert

_TELEPHONED = {"channel": "telephone", "person": "A caller", "person_role": "trader"}


def _user(name: str, role: str, firm: str | None = None) -> User:
    participant = Participant.objects.get(code=firm) if firm else None
    found = User.objects.filter(username=name).first()
    return found or people.add(None, timezone.now(), username=name, role=role, participant=participant)


def bulk_create_seconds(path: str) -> float:
    """The same rows through Django's ORM, unchecked and unscreened, and rolled back."""
    instruments = {each.code: each for each in Instrument.objects.all()}
    firms, load = dict(Participant.objects.values_list("code", "pk")), Load.objects.latest("pk")

    def store() -> None:
        with Path(path).open() as file:
            trades = (
                Trade(
                    **{name: row[name] for name in ("trade_id", "buy_order", "sell_order", "quantity")},
                    time=datetime.fromisoformat(row["time"]),
                    trading_date=date.fromisoformat(row["time"][:10]),
                    instrument=instruments[row["instrument"]],
                    product_id=instruments[row["instrument"]].product_id,
                    price=Decimal(row["price"]),
                    buyer_id=firms[row["buyer"]],
                    seller_id=firms[row["seller"]],
                    load=load,
                    sequence=number,
                )
                for number, row in enumerate(csv.DictReader(file))
            )
            Trade.objects.bulk_create(trades, batch_size=5000)

    with transaction.atomic():
        seconds = timed(store)
        transaction.set_rollback(True)
    return seconds


def cookie(name: str, role: str, firm: str | None = None) -> str:
    client = Client()
    client.force_login(_user(name, role, firm))
    return f"sessionid={client.cookies['sessionid'].value}"


def cookies(people: int) -> list[str]:
    """One in five is a supervisor. The others each trade for a firm of their own."""
    return [
        cookie(f"person{n}", "trader", f"P{100 + n}") if n % 5 else cookie(f"person{n}", "supervisor")
        for n in range(people)
    ]


def feed_token() -> str:
    return tokens.issue(None, timezone.now(), user=_user("feed", "feed"), name="Benchmark", scope="feed")[1]


def change_range(product: str, percent: str) -> None:
    """With effect on all of the product's trades."""
    target, start = Product.objects.get(code=product), datetime(2019, 1, 2, tzinfo=UTC)
    ranges.publish(_user("admin", "admin"), target, _table(percent), timezone.now(), valid_from=start)


def back_test(product: str, percent: str) -> int:
    return ranges.back_test(Product.objects.get(code=product), _table(percent), days=20).trades


def _table(percent: str) -> RangeTable:
    return RangeTable((Tier(Decimal(0), None, Decimal(percent), None),))


def main_pages() -> dict[str, list[str]]:
    """By name: who looks, and at what."""
    trade = Trade.objects.filter(flagged=True).earliest("time")
    case = applications.apply(
        _user("supervisor", "supervisor"), trade.seller, [trade], timezone.now(), received_at=trade.time, **_TELEPHONED
    )
    staff = {
        "Home": "/",
        "Cases": "/cases/",
        "Case": case.get_absolute_url(),
        "Alerts": "/alerts/",
        "Alert": Alert.objects.earliest("pk").get_absolute_url(),
        "Trades": "/trades/",
        "Trade": trade.get_absolute_url(),
        "Instruments": "/instruments/",
        "Instrument": trade.instrument.get_absolute_url(),
        "Chart data": f"/api/v1/instruments/{trade.instrument_id}/chart/",
        "Participant": trade.seller.get_absolute_url(),
        "Coverage": "/coverage/",
    }
    own = {"A firm's home": "/", "A firm's trades": "/trades/"}
    return {
        name: [who, path] for who, pages in (("supervisor", staff), ("trader", own)) for name, path in pages.items()
    }


def query_counts(pages: dict[str, list[str]]) -> dict[str, int]:
    counts = {}
    for name, (who, path) in pages.items():
        client = Client(headers={"host": "127.0.0.1"})
        client.force_login(User.objects.get(username=who))
        client.get(path)
        with CaptureQueriesContext(connection) as queries:
            client.get(path)
        counts[name] = len(queries)
    return counts


def grant_votes(count: int) -> None:
    """So many cases, each with a vote whose clock has not started."""
    supervisor, now = _user("supervisor", "supervisor"), timezone.now()
    worth_a_vote = trades_in_full().filter(flagged=True, quantity__gt=10, price__lt=F("reference"))
    for trade in worth_a_vote.exclude(buyer=F("seller")):
        if VotingRight.objects.count() == count:
            break
        late = trade.time + timedelta(minutes=31)
        decisions.confirm(
            supervisor, applications.apply(supervisor, trade.seller, [trade], now, received_at=late, **_TELEPHONED), now
        )
    assert VotingRight.objects.count() == count


def ex_officio_seconds(count: int) -> dict[str, float]:
    supervisor, now = _user("supervisor", "supervisor"), timezone.now()
    instrument = Instrument.objects.get(code="I0")
    times = instrument.trades.order_by("time").values_list("time", flat=True)
    selection = ex_officio.Selection([instrument], times[0], times[count], at_or_above=Decimal(0))
    cases = []
    return {
        "preview": timed(lambda: ex_officio.exposures(selection.trades())),
        "review": timed(lambda: cases.append(ex_officio.review(supervisor, selection, now, reason="Benchmark"))),
        "cancel": timed(lambda: ex_officio.cancel(supervisor, cases[0], now)),
    }
