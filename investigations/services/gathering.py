"""Opening an investigation, and what goes into it."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from accounts.models import User
from common import disk
from common.errors import Conflict, Refusal, required
from common.fields import label
from common.web.access import Can
from investigations import copying, selectors
from investigations.copying import OrderName
from investigations.models import Exhibit, Investigation, KeptFile, Step, checksum_of
from investigations.services import record
from market.models import Trade
from rulebook import stor
from surveillance import alerts as alert_work
from surveillance.models import Alert

LARGEST_ATTACHMENT_BYTES = 20 * 2**20


@transaction.atomic
def begin(
    actor: User,
    now: datetime,
    *,
    title: str = "",
    alerts: Collection[Alert] = (),
    trades: Collection[Trade] = (),
    orders: Collection[OrderName] = (),
) -> Investigation:
    """The actor owns it, and is all its team. With no title, it is named after what it begins with."""
    actor.require(Can.INVESTIGATE)
    title = required(title.strip() or _title_for(alerts, trades), "title")
    investigation = Investigation.objects.create(title=title, owner=actor, opened_at=now)
    investigation.team.add(actor)
    record.step(actor, investigation, now, Step.Kind.OPENED, title)
    if alerts or trades or orders:
        gather(actor, investigation, now, alerts=alerts, trades=trades, orders=orders)
    return investigation


@transaction.atomic
def gather(
    actor: User,
    investigation: Investigation,
    now: datetime,
    *,
    alerts: Collection[Alert] = (),
    trades: Collection[Trade] = (),
    orders: Collection[OrderName] = (),
) -> Step | None:
    """Copy these in. An alert brings its trades and orders, and those of a ring come together.

    What has changed since it was copied is copied again, and the old copy set aside. None if nothing is new.
    """
    investigation = _hold_unfinished(actor, investigation)
    if not (alerts or trades or orders):
        raise Refusal("Name at least one alert, trade or order.")
    alerts = selectors.with_their_rings(alerts)
    asked_for = [
        *map(copying.of_alert, alerts),
        *map(copying.of_trade, Trade.objects.filter(pk__any=[trade.pk for trade in trades]).for_display()),
        *_of_orders(orders),
    ]
    behind = [copying.behind(alert) for alert in alerts]
    # What somebody has set aside does not come back just because its alert is copied again.
    dismissed = set(investigation.exhibits.filter(set_aside_in__kind=Step.Kind.SET_ASIDE).values_list("kind", "key"))
    standing = {(each.kind, each.key): each for each in investigation.exhibits.standing()}
    dismissed -= standing.keys()
    brought = [copy for copies, _ in behind for copy in copies if (copy.kind, copy.key) not in dismissed]
    copies = {(copy.kind, copy.key): copy for copy in (*brought, *asked_for)}
    new = {key: copy for key, copy in copies.items() if key not in standing or not copy.says_the_same_as(standing[key])}
    if not new:
        return None
    replaced = [standing[key].pk for key in new if key in standing]
    text = _account_of(list(new.values()), len(replaced), sum(lost for _, lost in behind))
    checksum = checksum_of([copy.facts for copy in new.values()])
    step = _change(actor, investigation, now, Step.Kind.GATHERED, text, sha256=checksum)
    Exhibit.objects.filter(pk__in=replaced).update(set_aside_in=step)
    for copy in new.values():
        copy.investigation, copy.added_in = investigation, step
    Exhibit.objects.bulk_create(new.values(), batch_size=500)
    record.work_out_background(investigation)
    if unclaimed := [alert for alert in alerts if alert.assignee is None and alert.status != Alert.Status.CLOSED]:
        alert_work.work(actor, unclaimed, now, action="assign", assignee=actor)
    return step


@transaction.atomic
def attach(
    actor: User, investigation: Investigation, now: datetime, *, file: UploadedFile, description: str = ""
) -> Exhibit:
    investigation = _hold_unfinished(actor, investigation)
    if not 0 < (size := file.size or 0) <= LARGEST_ATTACHMENT_BYTES:
        raise Refusal(f"An attachment is not empty, and has up to {LARGEST_ATTACHMENT_BYTES // 2**20} MiB.", "file")
    disk.require_room(size)
    kept = KeptFile.holding(file.name or "attachment", file.read())
    if same := investigation.exhibits.standing().filter(kind=Exhibit.Kind.ATTACHMENT, key=kept.sha256).first():
        raise Refusal(f"This file is attached already, as {same.name}.", "file")
    kept.save()
    facts: stor.FileFacts = {"name": kept.name, "description": description, "size": size, "sha256": kept.sha256}
    return investigation.exhibits.create(
        kind=Exhibit.Kind.ATTACHMENT,
        key=kept.sha256,
        name=kept.name,
        summary=description,
        occurred_at=now,
        facts=facts,
        file=kept,
        added_in=_change(actor, investigation, now, Step.Kind.ATTACHED, kept.name, sha256=kept.sha256),
    )


@transaction.atomic
def set_aside(actor: User, exhibit: Exhibit, now: datetime, *, reason: str) -> Exhibit:
    """It stays on the record, and goes into no further report."""
    investigation = _hold_unfinished(actor, exhibit.investigation)
    exhibit.refresh_from_db()
    if exhibit.set_aside_in_id:
        raise Conflict("This has been set aside already.")
    text = f"{exhibit}. {required(reason)}"
    exhibit.set_aside_in = _change(actor, investigation, now, Step.Kind.SET_ASIDE, text, exhibit=str(exhibit.pk))
    exhibit.save(update_fields=["set_aside_in"])
    record.work_out_background(investigation)
    return exhibit


@transaction.atomic
def note(actor: User, investigation: Investigation, now: datetime, *, text: str) -> Step:
    """Notes go into no report, and can be added at any time."""
    return record.step(actor, record.hold(actor, investigation), now, Step.Kind.NOTE, required(text, "text"))


def _hold_unfinished(actor: User, investigation: Investigation) -> Investigation:
    investigation = record.hold(actor, investigation)
    if investigation.is_closed:
        raise Conflict(f"{investigation} is closed. Reopen it first.")
    return investigation


def _change(
    actor: User, investigation: Investigation, now: datetime, kind: Step.Kind, text: str, **details: str
) -> Step:
    """A step that changes the facts, and so the draft that is made of them."""
    if report := investigation.reports.pending().first():
        record.rewritten(actor, report)
    return record.step(actor, investigation, now, kind, text, **details)


def _of_orders(names: Collection[OrderName]) -> list[Exhibit]:
    copies = list(copying.of_orders(names))
    found = {copy.key for copy in copies}
    if unknown := next((name for name in names if name.key not in found), None):
        where = f"{unknown.instrument} on {unknown.trading_date}"
        raise Refusal(f"{unknown.firm} has no order “{unknown.order_id}” in {where}.", "orders")
    return copies


def _title_for(alerts: Collection[Alert], trades: Collection[Trade]) -> str:
    if alert := min(alerts, key=lambda alert: alert.occurred_at, default=None):
        firm = f"{alert.participant} in " if alert.participant else ""
        return f"{label(alert.code)}: {firm}{alert.instrument or alert.product}, {alert.trading_date}"
    trade = next(iter(trades), None)
    return f"Trade {trade} in {trade.instrument}, {trade.trading_date}" if trade else ""


def _account_of(new: list[Exhibit], replaced: int, lost: int) -> str:
    counts = Counter(copy.kind for copy in new)
    listed = ", ".join(f"{counts[kind]:,} {kind}{'s' * (counts[kind] > 1)}" for kind in Exhibit.Kind if counts[kind])
    return "".join(
        [
            f"{listed}.",
            f" Earlier copies set aside: {replaced:,}." if replaced else "",
            f" Named by an alert, but no longer on record: {lost:,}." if lost else "",
        ]
    )
