"""A market that has one of everything, and an address in it for each route."""

from decimal import Decimal

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import URLResolver, get_resolver, reverse

from accounts import tokens
from accounts.models import Notice
from common.errors import Refusal
from compliance import services as compliance
from intake import services as intake
from intake.doors import profiles
from intake.options import Options
from market.models import Load
from mistrades.models import Booking
from mistrades.services import decisions, rights
from surveillance import services as surveillance
from surveillance.models import FastMarket
from tests.helpers import NOW, apply, at, load, trade
from tests.tapewatch import routes
from tests.tapewatch.callers import HOSTILE, STAFF_NOTE

_MODEL_OF = {
    **dict.fromkeys(["person", "user"], "User"),
    **dict.fromkeys(["range", "check"], "Product"),
    **dict.fromkeys(["determine", "replay"], "Instrument"),
    "positions": "Participant",
    "fast": "FastMarket",
    "vote": "VotingRight",
    "lapse": "LapseNotice",
}


def named_routes(patterns=None, namespace=""):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(pattern, URLResolver):
            yield from named_routes(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else namespace)
        else:
            yield f"{namespace}{pattern.name}", list(pattern.pattern.regex.groupindex)


ROUTES = dict(named_routes())
_MODELS = {model.__name__.lower(): model for model in apps.get_models()}
# The ratios have a model of that name too.
_MODELS["report"] = apps.get_model("investigations", "Report")


def fill(people):
    """Gives the example market one of everything. Returns, by model, the record that addresses should name."""
    attachment = SimpleUploadedFile("<b>proof.html", HOSTILE.encode())
    case = apply(people.alpha, "T4 T5 T2", "11:00", statement=HOSTILE, attachment=attachment)
    first, _, within = case.claims.all()
    decisions.depart(people.supervisor, case, at("11:01"), claims=[within.pk], outcome="cancel", reason=STAFF_NOTE)
    decisions.confirm(people.supervisor, case, at("11:01"))
    rights.extend(people.supervisor, case.voting_rights.get(), at("11:02"), until=at("11:30"), reason=STAFF_NOTE)
    corrected = apply(people.alpha, "T23", "09:10")
    decisions.confirm(people.supervisor, corrected, at("09:11"))
    rights.vote(people.bravo, corrected.voting_rights.get(), at("09:12"), choice="correct")
    rights.send_lapse_notice(people.supervisor, trade("T3"), at("11:00"))
    instrument = first.trade.instrument
    surveillance.determine_reference(
        people.supervisor,
        NOW,
        instrument=instrument,
        starts_at=at("10:00"),
        ends_at=at("10:01"),
        price=Decimal(12000),
        reason=STAFF_NOTE,
    )
    compliance.record_break_off(
        people.supervisor, NOW, instrument=instrument, trading_date=first.trade.trading_date, reason=STAFF_NOTE
    )
    surveillance.change_settings(people.admin, {"second_person": True}, NOW, NOW)
    waiting = apply(people.alpha, "T9", "11:00")
    decisions.depart(
        people.colleague, waiting, NOW, claims=[waiting.claims.get().pk], outcome="cancel", reason=STAFF_NOTE
    )
    tokens.issue(people.alpha, NOW, user=people.alpha, name=HOSTILE, scope="read")

    dated = "product,valid_from,{}\nFDAX,2019-01-01,{}"
    load("otr-parameters", dated.format("volume_factor,non_mm_floor,grace_factor,quote_requirement", "1,1,0,0"))
    load("otr-daily-parameters", dated.format("volume_limit,count_limit,minimum_volume,minimum_trades", "1,1,1,1"))
    load("mm-obligations", dated.format("max_spread,min_size", "1,1"))
    load("check-parameters", dated.format("protection_ms", "1"))
    load(
        "orders",
        "time,participant,instrument,order_id,action,quantity\n"
        + "\n".join(f"2019-04-10 10:00,{firm},FDAX-JUN,1,add,500" for firm in ("ALPHA", "BRAVO")),
    )
    with pytest.raises(Refusal):
        load("trades", f"time,instrument,price,quantity\n{HOSTILE},x,1,1")
    upload = intake.receive_upload(people.admin, SimpleUploadedFile("x.csv", f"{HOSTILE},b\n1,2".encode()), NOW)
    Load.objects.filter(status="failed").update(file=upload.file.name)
    profiles.save(people.admin, "Venue", NOW, kind="trades", options=Options(where={HOSTILE: [HOSTILE]}), columns=["a"])

    own = {"participant__code": "ALPHA"}
    return {
        "user": people.alpha,
        "case": case,
        "trade": first.trade,
        "instrument": instrument,
        "participant": people.alpha.participant,
        "votingright": case.voting_rights.get(),
        "booking": Booking.objects.own_link().filter(**own).first(),
        "notice": Notice.objects.filter(**own).first(),
        "load": Load.objects.get(status="failed"),
        "fastmarket": FastMarket.objects.first(),
        **{name: _MODELS[name].objects.filter(**own).first() for name in ("ratio", "dailyratio")},
    }


def add_samples(people, modules):
    """Returns the addresses that these modules of `routes` state."""
    found = [routes.MODULES[name] for name in modules]
    return {name: url for each in found if hasattr(each, "samples") for name, url in each.samples(people).items()}


def addresses(chosen, stated):
    """Where none is stated, a route's `pk` is that of a record of the model that its name begins with."""

    def url(name, arguments):
        word = name.removeprefix("api:").split("-")[0]
        model = "trade" if name == "lapse-send" else _MODEL_OF.get(word, word).lower()
        if name == "otr-month":
            return chosen["ratio"].get_absolute_url()
        values = {
            each: (chosen.get(model) or _MODELS[model].objects.first()).pk if each == "pk" else "monthly"
            for each in arguments
        }
        query = {"apply": {"trade": chosen["trade"].pk}, "search": {"q": "T"}}.get(name)
        return reverse(name, kwargs=values, query=query)

    return {name: stated.get(name) or url(name, arguments) for name, arguments in ROUTES.items()}
