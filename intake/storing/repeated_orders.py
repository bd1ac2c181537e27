"""Order events that several loads brought. The first owns them; if it is withdrawn, the next one's copies count."""

from collections.abc import Sequence
from itertools import groupby

from common.bulk import storage
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, workspace
from intake.batch import Footprint
from intake.storing import shared_rows
from market import orderlog, replaced
from market.models import Load, OrderFile, RepeatedOrders

# What makes two rows the same event.
IDENTITY = ["time", "participant_id", "instrument_id", "order_id", "action", "quantity", "reason"]
_SAME = " AND ".join(f"a.{name} IS NOT DISTINCT FROM b.{name}" for name in [*IDENTITY, "copy"])


def keep(space: Workspace, load: Load, events: str) -> None:
    """Store a query's rows as `orderlog.write` does, but as repeats, and not as part of the log."""
    written = orderlog.write(space, load, events, RepeatedOrders.FOLDER)
    RepeatedOrders.objects.bulk_create(map(RepeatedOrders.like, written))


def hand_over(load: Load, files: Sequence[OrderFile], footprint: Footprint) -> None:
    """`files` are those of a load that is being withdrawn."""
    RepeatedOrders.objects.filter(load=load).delete()
    days = {each.trading_date for each in files}
    waiting = RepeatedOrders.objects.filter(trading_date__in=days, load__status=Load.Status.DONE)
    if not (repeats := list(waiting.select_related("load").order_by("load_id"))):
        return
    with workspace() as space:
        gone = space.table(_numbered(orderlog.read(space, files)))
        for heir, own in groupby(repeats, key=lambda each: each.load):
            gone = _hand_to(space, gone, heir, list(own), footprint)


def _hand_to(
    space: Workspace, gone: Relation, heir: Load, repeats: list[RepeatedOrders], footprint: Footprint
) -> Relation:
    """Returns the events that are still gone."""
    dated = [
        f"SELECT *, DATE '{each.trading_date}' AS trading_date FROM {storage.parquet(space, each.file.name)}"
        for each in repeats
    ]
    brought = space.table(_numbered(orderlog.union(dated)))
    passing = space.table(f"FROM {brought} a SEMI JOIN {gone} b ON {_SAME}")
    counts = space.tuples(f"SELECT product_id, trading_date, count(*) FROM {passing} GROUP BY ALL")
    if not counts:
        return gone
    orderlog.mark_files(OrderFile.objects.bulk_create(orderlog.write(space, heir, f"FROM {passing}")))
    shared_rows.pass_on(footprint, heir, {(product_id, day): size for product_id, day, size in counts})
    keep(space, heir, f"FROM {brought} a ANTI JOIN {gone} b ON {_SAME}")
    RepeatedOrders.objects.filter(pk__in=[each.pk for each in repeats]).delete()
    replaced.note(each.file.name for each in repeats)
    return space.table(_numbered(f"(SELECT * EXCLUDE (copy) FROM {gone} a ANTI JOIN {passing} b ON {_SAME})"))


def _numbered(events: str) -> str:
    """Identical rows are separate events, so each matches one other."""
    return f"SELECT *, row_number() OVER (PARTITION BY {', '.join(IDENTITY)} ORDER BY sequence) AS copy FROM {events}"
