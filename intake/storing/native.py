"""What a native format stores beside its rows, and taking that back."""

from datetime import datetime

from common.bulk.workspace import Workspace
from intake.batch import Batch, Footprint
from intake.kinds.base import Kind
from intake.reading.native import NativeTable
from intake.reports import storing
from intake.storing import mass_deletions
from market.models import Load


def store(table: NativeTable, kind: Kind, batch: Batch) -> int:
    """In place of `Kind.store`."""
    if table.links:
        return storing.store(table.links, kind, batch)
    batch.has_resends = table.has_resends
    return mass_deletions.store(table.deletions, kind, batch)


def withdraw(space: Workspace, kind: Kind, load: Load, footprint: Footprint, now: datetime) -> None:
    """Follows the withdrawal of the load's own rows."""
    mass_deletions.withdraw(load)
    storing.withdraw(space, kind, load, footprint, now)
