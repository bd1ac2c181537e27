"""Bringing the stretches of a shard's day up to date."""

import hashlib
from collections.abc import Iterator
from datetime import date, datetime

from django.core.files.storage import default_storage

from market import replaced
from market.flow import files, marks, merging, tables
from market.flow.following import Followed
from market.flow.outputs import Outputs
from market.flow.reading import ShardDay, carried_over, logged_days
from market.flow.tables import Table
from market.models import OpenOrders, OrderFile, ReplacedFile, Stretch
from rulebook.periods import BEGINNING, END, ONE_DAY


class Pass:
    """Follows a day again from the checkpoint before `since`. The caller holds the shard's lock, in a transaction.

    Whoever measures something takes each of `stretches`, may `keep` a table with it, and then calls `finish`.
    Earlier days must be up to date.
    """

    def __init__(self, shard: int, day: date, since: datetime) -> None:
        self.log = ShardDay(shard, day, {})
        self._here = {"shard": shard, "trading_date": day}
        self._folder = f"stretches/{day}/shard-{shard}"
        resumed = self.log.stretch_at(since)
        self.starts_at = resumed.starts_at if resumed else BEGINNING
        # The stretches that the new ones take the place of.
        self.outdated = list(self.log.stretches.filter(starts_at__gte=self.starts_at))
        self._made: list[Stretch] = []
        self._last: Followed | None = None

    def stretches(self) -> Iterator[tuple[Stretch, Followed]]:
        shard, day = self.log.shard, self.log.day
        if not logged_days(shard, day, day + ONE_DAY):
            return
        if self.starts_at == BEGINNING:
            self._keep_opening()
        earlier = self.log.stretches.filter(starts_at__lt=self.starts_at).last()
        traits, last_at = (earlier.traits, earlier.last_at) if earlier else ({}, None)
        outputs = Outputs(lambda name: tables.fetch(earlier.outputs.get(name) if earlier else None))
        for followed in self.log.follow(self.starts_at):
            traits = marks.with_traits(traits, followed)
            if len(followed.rows) > followed.carried:
                last_at = tables.instant(followed["time"][-1])
            stretch = Stretch(**self._here, **vars(followed.period), last_at=last_at, traits=traits)
            if self._last:
                stretch.checkpoint = tables.keep(self._last.resting, f"{self._folder}/checkpoint")
            elif self.outdated:
                stretch.checkpoint = self.outdated[0].checkpoint
            for name, table in outputs.of(followed).items():
                self.keep(stretch, name, table)
            self._made.append(stretch)
            self._last = followed
            yield stretch, followed

    def keep(self, stretch: Stretch, name: str, table: Table) -> None:
        if len(table):
            stretch.outputs[name] = tables.keep(table, f"{self._folder}/{name}")

    def finish(self) -> bool:
        """Returns whether the next day must be followed again, since it begins with other orders."""
        Stretch.objects.filter(pk__in=[stretch.pk for stretch in self.outdated]).delete()
        Stretch.objects.bulk_create(self._made)
        replaced.note(_files_of(self.outdated) - _files_of(self._made))
        if merging.merge_small_files(self.log.shard, self.log.day, f"{self._folder}/merged") or len(self._made) > 1:
            self._note_strays()
        if self._last and logged_days(self.log.shard, self.log.day + ONE_DAY):
            return keep_open_orders(self.log.shard, self.log.day, carried_over(self._last.resting, self.log.day))
        kept = OpenOrders.objects.filter(**self._here)
        replaced.note(kept.values_list("file", flat=True))
        kept.delete()
        return True

    def _keep_opening(self) -> None:
        """While a day is the last, each batch would change what it leaves. So that is kept when the next begins."""
        shard, day = self.log.shard, self.log.day
        last = OpenOrders.objects.filter(shard=shard, trading_date__lt=day).order_by("trading_date").last()
        if since_then := logged_days(shard, last.trading_date + ONE_DAY if last else date.min, day):
            earlier = ShardDay(shard, since_then[-1], {})
            keep_open_orders(shard, earlier.day, carried_over(earlier.resting_before(END), earlier.day))

    def _note_strays(self) -> None:
        """A pass that was killed leaves files that no row names. Only the holder of the lock writes to this folder."""
        try:
            present = {f"{self._folder}/{name}" for name in default_storage.listdir(self._folder)[1]}
        except FileNotFoundError:
            return
        merged = OrderFile.objects.filter(**self._here, is_merged=True).order_by().values_list("file", flat=True)
        noted = ReplacedFile.objects.values_list("name", flat=True)
        replaced.note(present - {*_files_of(list(self.log.stretches.defer("traits"))), *merged.distinct(), *noted})


def keep_open_orders(shard: int, day: date, resting: Table) -> bool:
    """Returns whether they differ from those that were kept before."""
    resting = resting.select(sorted(name for name in resting.column_names if resting[name].null_count < len(resting)))
    batches = resting.combine_chunks().to_batches()
    fingerprint = hashlib.sha256(b"".join(each.serialize() for each in batches)).hexdigest() if len(resting) else ""
    kept, is_new = OpenOrders.objects.get_or_create(shard=shard, trading_date=day, defaults={"traits": {}})
    if kept.fingerprint == fingerprint:
        return is_new
    replaced.note([kept.file.name])
    kept.fingerprint, kept.traits = fingerprint, files.traits(resting)
    kept.file = tables.keep(resting, f"open-orders/{day}/shard-{shard}")
    kept.save()
    return True


def _files_of(stretches: list[Stretch]) -> set[str]:
    return {name for stretch in stretches for name in (stretch.checkpoint, *stretch.outputs.values())}
