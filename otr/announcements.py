"""Alerts for breaches, and notices for breaches and warnings."""

from collections.abc import Sequence
from datetime import date, timedelta

from accounts import notices
from accounts.models import Notice
from common.templatetags.figures import fixed, number
from otr.inputs import ProductMonth
from otr.models import DailyRatio, Ratio
from surveillance import alerts
from surveillance.models import Alert

CODE = "otr"


def announce(data: ProductMonth, ratios: Sequence[Ratio], daily: Sequence[DailyRatio]) -> None:
    found = [_monthly_alert(data, ratio) for ratio in ratios if ratio.status == Ratio.Status.BREACH]
    found += [_daily_alert(data, ratio) for ratio in daily if ratio.status == Ratio.Status.BREACH]
    stored = data.narrowed(Alert.objects.filter(code=CODE, product=data.product, trading_date__range=data.span))
    known = [each for each in stored if each.trading_date in data.days or each.key.endswith(f":{data.month:%Y-%m}")]
    standing = {alert.key for alert in known if alert.supported}
    if known or found:
        alerts.reconcile(known, found, data.now)

    letters = [_warning(data, ratio) for ratio in ratios if ratio.status == Ratio.Status.WARNING]
    letters += [
        _notice(alert, "Order to trade ratio breached", f"{alert.summary}. {alert.recorded}.")
        for alert in found
        if alert.key not in standing
    ]
    letters += [
        _notice(alert, "A breach no longer stands", f"On corrected data this no longer holds: {alert.summary}.")
        for alert in known
        if alert.key in standing and not alert.supported
    ]
    notices.post(letters, data.now)


def _alert(data: ProductMonth, ratio: Ratio | DailyRatio, day: date, subject: str, **finding: str) -> Alert:
    at = data.product.day_period(day).ends_at - timedelta(seconds=1)
    return Alert(
        code=CODE,
        key=f"{ratio.participant_id}:{data.product.pk}:{subject}",
        occurred_at=at,
        last_at=at,
        trading_date=day,
        product=data.product,
        participant_id=ratio.participant_id,
        subject=f"{data.product} {subject}",
        evidence={"link": ratio.get_absolute_url()},
        **finding,
    )


def _monthly_alert(data: ProductMonth, ratio: Ratio) -> Alert:
    return _alert(
        data,
        ratio,
        (data.trading_days or data.calendar_days)[-1],
        f"{data.month:%Y-%m}",
        rule="§ 17 b",
        summary=f"The ratio in {data.product} for {data.month:%B %Y} is above 1",
        expected=f"An ordered volume of at most {fixed(ratio.limit, 0)}",
        recorded=f"{ratio.ordered_volume:,} ordered, a ratio of {fixed(ratio.ratio, 4)}",
    )


def _daily_alert(data: ProductMonth, ratio: DailyRatio) -> Alert:
    factor = "" if ratio.volatility_factor == 1 else f", with a volatility factor of {number(ratio.volatility_factor)}"
    return _alert(
        data,
        ratio,
        ratio.trading_date,
        str(ratio.trading_date),
        rule="Regulation (EU) 2017/566",
        summary=f"The daily ratio in {data.product} on {ratio.trading_date} is above its limit",
        expected=f"At most {number(ratio.volume_limit)} by volume and {number(ratio.count_limit)} by count{factor}",
        recorded=f"{fixed(ratio.volume_ratio)} by volume and {fixed(ratio.count_ratio)} by count",
    )


def _notice(alert: Alert, subject: str, body: str) -> Notice:
    return notices.for_firm(alert.participant_id or 0, f"{subject}: {alert.subject}", body, alert.evidence["link"])


def _warning(data: ProductMonth, ratio: Ratio) -> Notice:
    left = ratio.volume_left or 0
    room = (
        f"you can order {number(left)} more contracts this month"
        if left >= 0
        else f"you are {number(-left)} contracts over the month's limit"
    )
    cure = (
        f" Trading {number(ratio.cure_contracts)} more contracts would bring it down to 1."
        if ratio.cure_contracts
        else ""
    )
    return notices.for_firm(
        ratio.participant_id,
        f"Order to trade ratio warning: {data.product} {data.month:%Y-%m}",
        f"At this pace your ratio ends the month at {fixed(ratio.projected_ratio)}. With no further trades, "
        f"{room}.{cure}",
        ratio.get_absolute_url(),
        once_for=f"otr-warning:{ratio.participant_id}:{data.product.pk}:{data.month}:{bool(ratio.cure_contracts)}",
    )
