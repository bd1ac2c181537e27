"""A first text for a report's fifth section: each firm's trading against its usual, and its earlier alerts."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from fractions import Fraction

from django.db.models import Sum

from accounts.models import Participant
from common.templatetags.figures import fixed
from investigations.models import Exhibit
from market.models import Trade
from rulebook.abuse.patterns import Code
from rulebook.terms import Side
from surveillance.models import Alert

USUAL_OVER = timedelta(days=30)
ALERTS_OVER = timedelta(days=365)
DAYS_DESCRIBED = 5


def describe(firms: Collection[str], exhibits: Collection[Exhibit]) -> str:
    """For each firm, of the instruments and days in which the exhibits name it."""
    days = defaultdict(set)
    for exhibit in exhibits:
        for firm in _firms_in(exhibit):
            days[firm].add((date.fromisoformat(exhibit.facts["trading_date"]), exhibit.facts["instrument"]))
    named = Participant.objects.filter(code__in=days.keys() & firms)
    return "\n\n".join(" ".join(_about(firm, sorted(days[firm.code]))) for firm in named)


def _firms_in(exhibit: Exhibit) -> list[str]:
    if exhibit.kind == Exhibit.Kind.TRADE:
        return [exhibit.facts[side]["firm"] for side in Side]
    return [exhibit.facts["firm"]] if exhibit.kind == Exhibit.Kind.ORDER else []


def _about(firm: Participant, days: list[tuple[date, str]]) -> Iterator[str]:
    for day, instrument in days[-DAYS_DESCRIBED:]:
        yield from _against_its_usual(firm, instrument, day)
    first = days[0][0]
    earlier = firm.alerts.filter(
        code__in=list(Code), supported=True, trading_date__gte=first - ALERTS_OVER, trading_date__lt=first
    )
    reported = earlier.filter(closing_reason=Alert.Reason.REPORTED).count()
    found = f"{count:,}, of which {reported:,} reported" if (count := earlier.count()) else "none"
    yield f"Abuse alerts on {firm} in the year before {first}: {found}."


def _against_its_usual(firm: Participant, instrument: str, day: date) -> Iterator[str]:
    tape = Trade.objects.filter(instrument__code=instrument).order_by()
    whole = tape.filter(trading_date=day).aggregate(volume=Sum("quantity"))["volume"]
    if not whole:
        yield f"No trades in {instrument} are on record for {day}."
        return
    recent = tape.of(firm).filter(trading_date__range=(day - USUAL_OVER, day))
    volumes = dict(recent.values_list("trading_date").annotate(Sum("quantity")))
    own = volumes.pop(day, 0)
    share = fixed(Fraction(100 * own, whole), 1)
    yield f"On {day}, {firm} was a party to {own:,} of the {whole:,} contracts traded in {instrument} ({share}%)."
    if volumes:
        mean = fixed(Fraction(sum(volumes.values()), len(volumes)), 0)
        yield f"It traded there on {len(volumes)} of the {USUAL_OVER.days} days before, on average {mean} a day."
    else:
        yield f"It has no trades on record there in the {USUAL_OVER.days} days before."
