"""How exact figures are rounded and written."""

from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction

# Wide enough that a price times a percentage is never rounded.
EXACT_DIGITS = 60
_SECOND = timedelta(seconds=1)


def rounded(value: Decimal | Fraction, places: int) -> Decimal:
    """Half up. For showing only: thresholds are tested unrounded."""
    exact = Fraction(value)
    with localcontext(prec=EXACT_DIGITS):
        quotient = Decimal(exact.numerator) / exact.denominator
        return quotient.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def percent_of(amount: Decimal, percent: Decimal | int) -> Decimal:
    with localcontext(prec=EXACT_DIGITS):
        return amount * percent / 100


def plain(value: Decimal) -> str:
    """Every digit, with no exponent and no trailing zeros."""
    text = format(value, "f") if value else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def grouped(value: Decimal | int) -> str:
    """Like `plain`, with thousands separators."""
    return format(Decimal(plain(Decimal(value))), ",f")


def money(amount: Decimal | Fraction, currency: str = "EUR") -> str:
    return f"{currency} {rounded(amount, 2):,}"


def duration(span: timedelta) -> str:
    """As in "1 h 30 min 0.25 s"."""
    minutes, rest = divmod(abs(span), timedelta(minutes=1))
    hours, minutes = divmod(minutes, 60)
    seconds = Decimal(rest // timedelta(microseconds=1)).scaleb(-6)
    parts: list[tuple[Decimal | int, str]] = [(hours, "h"), (minutes, "min"), (seconds, "s")]
    text = " ".join(f"{grouped(count)} {unit}" for count, unit in parts if count) or "0 s"
    return f"-{text}" if span < timedelta(0) else text


def rough_duration(span: timedelta, *limits: timedelta) -> str:
    """As people say it: "2 min 8 s", "7.6 s". Within a second of one of the limits, every digit decides, and stays."""
    if abs(span) < _SECOND or any(abs(span - limit) < _SECOND for limit in limits):
        return duration(span)
    step = _SECOND if abs(span) >= 10 * _SECOND else _SECOND / 10
    return duration(round(span / step) * step)
