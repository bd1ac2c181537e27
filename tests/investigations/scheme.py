"""A small market in which ALPHA spoofs, and the steps from its alert to a report."""

from decimal import Decimal

from investigations.drafts import Draft
from investigations.models import Report
from investigations.services import deciding, gathering, reporting, venue
from market.models import Instrument
from rulebook.abuse import evidence
from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, TradeRef
from rulebook.abuse.patterns import Code, Limits, Unit
from surveillance import alerts
from surveillance.models import Alert
from tests.helpers import NOW, at

# Made up, with check digits that fit.
VENUE_LEI, ALPHA_LEI = "0000TAPEWATCHTEST041", "0000ALPHATRADING0023"
VENUE = {
    "name": "Beispielbörse AG",
    "lei": VENUE_LEI,
    "mic": "XMPL",
    "address": "Marktplatz 1\nFrankfurt",
    "contact": "surveillance@example.org",
    "authority": "The authority",
}
ORDERS = """
    time,participant,instrument,order_id,action,quantity,side,price,trader,client
    2019-04-09 16:00:00,ALPHA,F1,OLD,add,7,buy,11000,TR1,
    2019-04-10 10:00:00,ALPHA,F1,SMALL,add,5,sell,12001,TR1,C7
    2019-04-10 10:00:01.000123,ALPHA,F1,BIG,add,400,buy,12000.5,TR2,
    2019-04-10 10:00:01.5,BRAVO,F1,BIG,add,5,buy,12001,,
    2019-04-10 10:00:02,ALPHA,F1,SMALL,fill,5,sell,12001,TR1,C7
    2019-04-10 10:00:03,ALPHA,F1,BIG,delete,400,buy,12000.5,TR2,
    2019-04-10 11:00:00,ALPHA,F1,OLD,delete,7,buy,11000,TR1,
"""
TRADES = """
    trade_id,time,instrument,price,quantity,buyer,seller,sell_order,sell_client,sell_account
    P1,2019-04-08 10:00:00,F1,12000,10,ALPHA,BRAVO,,,
    P2,2019-04-09 10:00:00,F1,12000,30,ALPHA,BRAVO,,,
    T1,2019-04-10 10:00:02,F1,12001,5,BRAVO,ALPHA,SMALL,C7,A
    T2,2019-04-10 12:00:00,F1,12000,15,BRAVO,ECHO,,,
"""


def spoofing(firm, *, code=Code.SPOOFING, firms=None, instrument="F1", summary="400 shown, 5 sold"):
    """An alert as a detector makes it, not saved yet."""
    sold = TradeRef("T1", at("10:00:02"), Decimal(12001), 5, "BRAVO", "ALPHA")
    orders = [OrderRef("ALPHA", "BIG"), OrderRef("ALPHA", "SMALL")]
    instance = Instance(at("10:00:00"), at("10:00:03"), "Showed 400 to buy, and sold 5.", orders, [sold])
    part = Part("Size shown", Decimal(400), Decimal(5), Unit.CONTRACTS, 1.0, "the usual order")
    episode = Episode(code, firms or [firm.code], summary, ["It pulled the 400 a second later."], [instance], [part])
    where = Instrument.objects.get(code=instrument)
    return Alert(
        code=code.value,
        key=f"planted:{firm}",
        occurred_at=episode.starts_at,
        last_at=episode.ends_at,
        trading_date=episode.starts_at.date(),
        product=where.product,
        instrument=where,
        participant=firm,
        subject="BIG",
        rule="Regulation 596/2014, Annex I",
        summary=summary,
        evidence=evidence.stored(episode, Limits({})),
        score=episode.score,
    )


def raised(*found):
    return alerts.reconcile([], found, NOW)


def drafted(desk):
    investigation = gathering.begin(desk.anna, NOW, alerts=[desk.alert])
    return deciding.decide(desk.anna, investigation, NOW, decision="report", reasons="The bid was never meant.")


def submitted(desk, report=None):
    venue.describe(desk.admin, NOW, **VENUE)
    words = {"reporter_name": "Anna", "reporter_position": "Analyst", "stage": "done"}
    return reporting.submit(
        desk.anna, reporting.edit(desk.anna, report or drafted(desk), NOW, **words), NOW, approver=desk.ben
    )


def read(report):
    return Draft(Report.objects.get(pk=report.pk))


def approved(desk, report=None):
    report = submitted(desk, report)
    return reporting.approve(desk.ben, report, NOW, fingerprint=read(report).fingerprint)


def filed(desk, report=None):
    return reporting.record_filing(desk.anna, approved(desk, report), NOW, authority="The authority", reference="R-17")
