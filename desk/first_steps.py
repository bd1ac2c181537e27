"""What a new installation still needs before a first trade is screened."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import F
from django.urls import reverse
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Participant, Role, User
from common.web.access import Can
from common.web.api import ViewSet
from market.models import Instrument, Product, Trade
from surveillance.models import ScreeningDay


@dataclass(frozen=True)
class Step:
    """`link` is empty for a reader who may not take the step."""

    name: str
    title: str
    why: str
    link: str
    done: bool


def still_needed(user: User, now: datetime) -> list[Step]:
    """Every step, for as long as no trade has been screened. After that, none."""
    return [] if _any_trade_is_screened() else steps(user, now)


def steps(user: User, now: datetime) -> list[Step]:
    def page(permission: Can, name: str, *args: int) -> str:
        return reverse(name, args=args) if user.can(permission) else ""

    traded = Product.objects.filter(pk__in=ScreeningDay.objects.values("instrument__product"))
    has_trades, is_screening = traded.exists(), _any_trade_is_screened()
    # Once trades are in, only the ranges of their own products help.
    products = traded if has_trades else Product.objects.all()
    ranged = products.filter(range_tables__valid_from__lte=now)
    if has_trades and not is_screening:
        ranged = ranged.exclude(instruments__screening_days__no_range__gt=0)
    lacking = products.exclude(pk__in=ranged).first()
    return [
        Step(
            "products",
            "Add a product",
            "It gives the currency, the value of a point, the tick and the trading hours.",
            page(Can.LOAD, "product-add"),
            Product.objects.exists(),
        ),
        Step(
            "ranges",
            f"Set the mistrade range of {lacking}" if lacking else "Set its mistrade range",
            "How far from the reference price a trade may land. It must be in force at the time of the trade.",
            page(Can.CONFIGURE, "range-editor", lacking.pk) if lacking else page(Can.CONFIGURE, "products"),
            ranged.exists(),
        ),
        Step(
            "instruments",
            "Add its instruments",
            "These are the contracts that trade. A file of trades that names the product brings its own.",
            page(Can.LOAD, "instrument-add"),
            Instrument.objects.exists(),
        ),
        Step(
            "participants",
            "Add the participants",
            "These are the firms that buy and sell. A file of trades can add them too.",
            page(Can.LOAD, "participant-add"),
            Participant.objects.exists(),
        ),
        Step(
            "supervisor",
            "Invite a supervisor",
            "Only a supervisor can work on alerts and decide cases.",
            page(Can.MANAGE_PEOPLE, "invite"),
            User.objects.filter(role=Role.SUPERVISOR, is_active=True).exists(),
        ),
        Step(
            "trades",
            "Load trades",
            "Upload a file. You see how it will be read before anything is stored.",
            page(Can.LOAD, "loads"),
            has_trades,
        ),
        Step(
            "reference",
            "Have a reference price",
            "An earlier trade in the same future will do. Otherwise load quotes or reference prices.",
            page(Can.LOAD, "loads"),
            ScreeningDay.objects.filter(trades__gt=F("no_reference")).exists(),
        ),
    ]


def _any_trade_is_screened() -> bool:
    # The counts spare reading a tape of which nothing is screened. They alone would count off-book trades.
    days = ScreeningDay.objects.filter(trades__gt=F("no_reference") + F("no_range"))
    return Trade.objects.filter(instrument__in=days.values("instrument"), flagged__isnull=False).exists()


class StepSerializer(serializers.Serializer):
    name = serializers.CharField()
    title = serializers.CharField()
    why = serializers.CharField()
    link = serializers.CharField(help_text="The page on which to take it. Empty if your role may not.")
    done = serializers.BooleanField()


class FirstSteps(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = StepSerializer
    pagination_class = None

    def list(self, request: Request) -> Response:
        """What is needed before a first trade is screened, and which of it is done."""
        return Response(StepSerializer(steps(self.actor, self.now), many=True).data)
