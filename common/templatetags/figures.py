"""How figures, times and states look. These are built into every template."""

import re
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction

from django import template
from django.utils import timezone
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import mark_safe

from common import fields
from rulebook import figures

register = template.Library()

MISSING = "—"
_MINUTE = timedelta(minutes=1)
# As `figures.duration` writes one that has seconds, and minutes or hours.
_DURATION = re.compile(r"\b(?=[\d,]+ (?:h|min) )(?:(\d[\d,]*) h )?(?:(\d+) min )?(\d+(?:\.\d+)?) s\b")
_TONES = {
    "bad": "out_of_range cancel cancelled breach escalated failed tell_voter held",
    "warn": "open vote voting pending waiting undetermined not_screened not_checked warning missing "
    "incomplete no_parameters under_review take_over_due queued running preliminary dropped "
    "reporting submitted draft",
    "good": "in_range adequate checked done approved active used arrived filed",
    "info": "corrected taken_over fast_market reported",
}
_TONE_OF = {state: tone for tone, states in _TONES.items() for state in states.split()}


@register.filter
def number(value: Decimal | int | str | None, places: int = 0) -> str:
    """Every digit, and at least so many decimal places."""
    if value is None or value == "":
        return MISSING
    whole, _, fraction = figures.grouped(Decimal(value)).partition(".")
    return f"{whole}.{fraction.ljust(places, '0')}".rstrip(".")


@register.filter
def fixed(value: Decimal | Fraction | int | None, places: int = 2) -> str:
    return MISSING if value is None else f"{figures.rounded(Fraction(value), places):,}"


@register.filter
def money(value: Decimal | Fraction | str | None, currency: str = "EUR") -> str:
    return MISSING if value is None or value == "" else figures.money(Fraction(value), currency)


@register.filter
def when(at: datetime | None, zone: tzinfo | None = None) -> str:
    return _on_clock(at, zone, "seconds")


@register.filter
def precise(at: datetime | None, zone: tzinfo | None = None) -> str:
    return _on_clock(at, zone, "microseconds" if at and at.microsecond % 1000 else "milliseconds")


@register.filter
def moment(at: datetime | None, zone: tzinfo | None = None) -> str:
    """For reading at a glance: to the second, and without the date if that is today's. The rest is in the markup."""
    return _at_a_glance(at, zone, "seconds")


@register.filter
def tick(at: datetime | None, zone: tzinfo | None = None) -> str:
    """Like `moment`, to the millisecond: for trades and orders, of which a second holds many."""
    return _at_a_glance(at, zone, "milliseconds")


@register.filter
def clock(at: datetime | None, zone: tzinfo | None = None) -> str:
    return when(at, zone).split(" ", 1)[-1]


@register.filter
def span(value: timedelta | None) -> str:
    return MISSING if value is None else figures.rough_duration(value)


@register.filter
def readable(text: str, limits: str = "") -> str:
    """The text with its durations of minutes or more cut to the second, unless a fraction could decide.

    That is so next to a whole minute, as the rules' limits are, and next to any duration in `limits`.
    """
    named = [_duration_in(match) for match in _DURATION.finditer(limits or "")]

    def shortened(match: re.Match[str]) -> str:
        exact = _duration_in(match)
        short = figures.rough_duration(exact, round(exact / _MINUTE) * _MINUTE, *named)
        return match[0] if short == match[0] else format_html('<span title="{}">{}</span>', match[0], short)

    return mark_safe(_DURATION.sub(shortened, conditional_escape(text)))


@register.filter
def label(value: str | None) -> str:
    return fields.label(value) if value else MISSING


@register.filter
def badge(state: str | None, text: str = "") -> str:
    """A state in words. Its colour only repeats them."""
    if not state:
        return MISSING
    return format_html('<span class="badge {}">{}</span>', _TONE_OF.get(state, "plain"), text or fields.label(state))


@register.filter
def countdown(at: datetime | None) -> str:
    """The page's script fills in the time left, by the server's clock."""
    if at is None:
        return MISSING
    return format_html('<time class="countdown" datetime="{}" title="{}"></time>', at.isoformat(), when(at))


def _duration_in(match: re.Match[str]) -> timedelta:
    hours, minutes, seconds = (Decimal(part.replace(",", "")) for part in match.groups("0"))
    return timedelta(microseconds=int((hours * 3600 + minutes * 60 + seconds) * 10**6))


def _at_a_glance(at: datetime | None, zone: tzinfo | None, timespec: str) -> str:
    if not at:
        return MISSING
    today = timezone.localdate(timezone=zone or timezone.get_default_timezone())
    text = _on_clock(at, zone, timespec).removeprefix(f"{today} ")
    return format_html('<time datetime="{}" title="{}">{}</time>', at.isoformat(), precise(at, zone), text)


def _on_clock(at: datetime | None, zone: tzinfo | None, timespec: str) -> str:
    if not at:
        return MISSING
    local = at.astimezone(zone or timezone.get_default_timezone())
    return f"{local.replace(tzinfo=None).isoformat(' ', timespec)} {local.tzname()}"
