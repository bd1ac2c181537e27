"""Publishing range tables, and trying them out first."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Max
from django.urls import reverse

from accounts import approvals, audit, notices
from accounts.models import Approval, User
from common.bulk.workspace import workspace
from common.errors import Conflict, Refusal
from common.templatetags.figures import when
from common.web.access import Can
from market import locking
from market.models import Load, Product
from rulebook import ranges
from rulebook.figures import plain
from rulebook.periods import BEGINNING, Period, Timeline
from surveillance import screening
from surveillance.models import RangeTable, RangeTier, ScreeningDay
from surveillance.screening import judging, scope
from surveillance.screening.columns import ORIGIN

# Yields the counts of a `BackTest`, for the trades of some instruments.
_CHANGES = f"""
    SELECT count(*), count_if(was), count_if(now), count_if(now AND NOT was), count_if(was AND NOT now),
           count_if(unknown)
    FROM (
        SELECT s.flagged IS TRUE AS was, r.flagged IS TRUE AS now, r.flagged IS NULL AS unknown
        FROM {{stored}} s JOIN (SELECT id, flagged FROM {{again}}) r USING (id)
        WHERE list_contains(?, instrument_id) AND {ORIGIN} <> 'off_book'
    )
"""


def in_force(product: Product, at: datetime) -> RangeTable | None:
    return Timeline((table.valid_from, table) for table in product.range_tables.all()).at(at)


def latest_version(product: Product) -> int:
    """What an editor remembers, so that a stale edit can be refused."""
    return product.range_tables.aggregate(latest=Max("pk"))["latest"] or 0


def check(table: ranges.RangeTable) -> None:
    if problems := table.problems():
        raise Refusal(" ".join(problems))


def differences(old: ranges.RangeTable | None, new: ranges.RangeTable) -> list[tuple[str, str]]:
    """Each line of either table, marked `removed`, `added` or `kept`."""
    before, after = old.lines() if old else [], new.lines()
    removed = [("removed", line) for line in before if line not in after]
    return removed + [("kept" if line in before else "added", line) for line in after]


def publish(
    actor: User,
    product: Product,
    table: ranges.RangeTable,
    now: datetime,
    *,
    valid_from: datetime,
    reason: str = "",
    based_on: int | None = None,
) -> Approval | None:
    """Returns the approval that the table waits for, if it needs one."""
    check(table)
    return _PUBLISH.request(
        actor,
        now,
        f"New ranges for {product} from {when(valid_from, product.zone)}: {'; '.join(table.lines())}. {reason}",
        product.get_absolute_url(),
        product=product.pk,
        table=_as_json(table),
        valid_from=valid_from.isoformat(),
        reason=reason,
        based_on=latest_version(product) if based_on is None else based_on,
    )


def add_version(
    actor: User | None,
    product: Product,
    table: ranges.RangeTable,
    now: datetime,
    *,
    valid_from: datetime,
    reason: str = "",
    load: Load | None = None,
) -> None:
    """Store a table. The caller screens the product again."""
    old = in_force(product, valid_from)
    version = RangeTable.objects.create(
        product=product,
        valid_from=valid_from,
        floor_ticks=table.floor_ticks,
        strategy_floor_percent=table.strategy_floor_percent,
        reason=reason,
        made_by=actor,
        made_at=now,
        load=load,
    )
    RangeTier.objects.bulk_create(RangeTier(table=version, **asdict(tier)) for tier in table.tiers)
    after = {"table": table.lines(), "reason": reason}
    audit.record(actor, "ranges.published", version, now, before=old and {"table": old.rules.lines()}, after=after)


@transaction.atomic
def _publish(
    actor: User, now: datetime, *, product: int, table: dict[str, Any], valid_from: str, reason: str, based_on: int
) -> None:
    locking.lock_products([product])
    target, start, rules = (Product.objects.get(pk=product), datetime.fromisoformat(valid_from), _from_json(table))
    if based_on != latest_version(target):
        raise Conflict(f"The ranges of {target} have changed in the meantime. Look at them, and start again.")
    add_version(actor, target, rules, now, valid_from=start, reason=reason)
    screening.screen_again(screening.instruments_of({target.pk: Period(start)}), now)
    notices.tell_all_firms(
        f"New mistrade ranges for {target}",
        f"From {when(start, target.zone)}: {'; '.join(rules.lines())}.",
        reverse("public-ranges"),
        now,
    )


_PUBLISH = approvals.Action("ranges.publish", Can.CONFIGURE, _publish)


@dataclass(frozen=True)
class BackTest:
    days: int
    first_date: date | None = None
    trades: int = 0
    flagged_before: int = 0
    flagged_after: int = 0
    newly_flagged: int = 0
    no_longer_flagged: int = 0
    not_screened_after: int = 0


def back_test(product: Product, table: ranges.RangeTable, days: int) -> BackTest:
    """Screen the product's last days with trades as if the table had been in force. Nothing is stored."""
    check(table)
    traded = ScreeningDay.objects.filter(instrument__product=product).values_list("trading_date", flat=True)
    dates = list(traded.order_by("-trading_date").distinct()[:days])
    if not dates:
        return BackTest(days=0)
    period = product.day_period(dates[-1]).hull(product.day_period(dates[0]))
    instruments = screening.instruments_of({product.pk: period})
    with workspace() as space:
        reached = scope.reach(space, instruments, None, whole_days=True)
        parameters = reached.parameters()
        parameters.tables[product.pk] = Timeline([(BEGINNING, table)])
        judged = judging.judge(space, reached, parameters)
        if judged is None:
            return BackTest(days=0)
        [counts] = space.tuples(_CHANGES.format(stored=judged.stored, again=judged.again), list(instruments))
    return BackTest(len(dates), dates[-1], *(int(count or 0) for count in counts))


def _as_json(table: ranges.RangeTable) -> dict[str, Any]:
    def text(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: plain(value) if isinstance(value, Decimal) else value for name, value in values.items()}

    return {**text(asdict(table)), "tiers": [text(asdict(tier)) for tier in table.tiers]}


def _from_json(stored: Mapping[str, Any]) -> ranges.RangeTable:
    def exact(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: Decimal(value) if isinstance(value, str) else value for name, value in values.items()}

    return ranges.RangeTable(**{**exact(stored), "tiers": tuple(ranges.Tier(**exact(t)) for t in stored["tiers"])})
