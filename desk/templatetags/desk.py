from django import template

from common.templatetags.figures import MISSING
from rulebook import priority
from rulebook.overview import Condition
from surveillance.models import TapeSlice

register = template.Library()


@register.filter
def in_ranges(distance: float | None) -> str:
    """As "−12.5×". One just out of range keeps enough digits to read as more than 1."""
    if distance is None:
        return MISSING
    far = abs(distance)
    places = 0 if far >= 100 else 2 if far < 1.1 else 1
    figure = f"{max(far, 1.01) if far > 1 else far:,.{places}f}{'+' * (far >= TapeSlice.FARTHEST)}"
    return f"{'−' if distance < 0 else '+' if distance > 0 else ''}{figure}×"


@register.filter
def tone(condition: Condition) -> str:
    if condition.is_silent or condition.flagged:
        return "bad"
    if condition.is_mostly_unscreened:
        return "warn"
    return "info" if condition.was_interrupted or condition.had_fast_market else "plain"


@register.filter
def pressure(points: int) -> str:
    return "bad" if points >= priority.URGENT_POINTS else "warn" if points > priority.OTHER_POINTS else "plain"


@register.inclusion_tag("desk/ranking.html")
def ranking_of(*what: str) -> dict[str, list[str]]:
    """Of "cases", "alerts" or both."""
    rules = {"cases": priority.explanation_for_cases, "alerts": priority.explanation_for_alerts}
    return {"sentences": [sentence for each in what for sentence in rules[each]()]}
