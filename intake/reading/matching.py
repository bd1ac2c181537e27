"""Which of a file's columns is which of ours."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from common.spelling import key
from intake.checking.columns import DATE, Column, Id, Instant, Number, Text
from intake.options import Options
from intake.reading import selection
from intake.reading.synonyms import HEADERS
from intake.reading.table import is_data

# Between the columns of `--map instrument=Symbol+Expiry`.
JOINED = "+"
_OFTEN_ONE_VALUE = {"instrument", "product", "participant", "date", "valid_from", "currency", "type", "opens", "closes"}


@dataclass
class Matching:
    """By our column's name: the file's column for it, or the value that every row gets."""

    positions: dict[str, int] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    # Mapped to nothing, so that no column of the file is taken for them.
    left_out: set[str] = field(default_factory=set)
    # A date column that completes a `time` column of bare clock times.
    date_position: int | None = None
    problems: list[str] = field(default_factory=list)
    # The same date for every row, in place of that column.
    date: str = ""
    # By our column's name: their values, and what each is read as.
    translations: dict[str, dict[str, str]] = field(default_factory=dict)
    # By our column's name: the file's further columns that are joined to it, and what its numbers are multiplied by.
    joined: dict[str, list[int]] = field(default_factory=dict)
    factors: dict[str, Decimal] = field(default_factory=dict)

    @property
    def used(self) -> set[int]:
        date = [] if self.date_position is None else [self.date_position]
        return {*date, *(position for name in self.positions for position in self.parts_of(name))}

    def parts_of(self, name: str) -> list[int]:
        return [self.positions[name], *self.joined.get(name, ())] if name in self.positions else []

    def gives(self, name: str) -> bool:
        return name in self.positions or name in self.constants

    def ignored(self, header: Sequence[str]) -> list[str]:
        return [name for position, name in enumerate(header) if name and position not in self.used]


def names_of(column: Column) -> set[str]:
    return {key(column.name), *column.also, *HEADERS.get(column.name, ())}


def takes_a_date(columns: Sequence[Column]) -> bool:
    """Whether the kind's `time` can come as a date and a time of day."""
    by_name = {column.name: column for column in columns}
    return isinstance(by_name.get("time"), Instant) and DATE.name not in by_name


def match(columns: Sequence[Column], header: Sequence[str], options: Options, *, is_native: bool = False) -> Matching:
    """`--set` comes first, then `--map`, then a column's own name, then its synonyms.

    The reader of a native format has translated its values already.
    """
    found = Matching()
    keys = [key(name) for name in header]
    splits_time = takes_a_date(columns)
    nameable = [*columns, DATE] if splits_time else columns
    found.constants = _by_column(options.constants, nameable, "--set", found)
    for name, theirs in _by_column(options.mapping, nameable, "--map", found).items():
        if not theirs:
            found.left_out.add(name)
            continue
        places = selection.places(header, theirs)
        if not places and (parts := _parts(columns, name, theirs, header)):
            places, found.joined[name] = parts[:1], parts[1:]
        if not places:
            found.problems.append(f"--map {name}={theirs}: the file has no such column. It has: {', '.join(header)}.")
        _take(found, name, places, header)
    for by_synonym in (False, True):
        for column in columns:
            names = names_of(column) if by_synonym else {key(column.name)}
            if not found.gives(column.name) and column.name not in found.left_out:
                free = [place for place in _places(keys, names) if place not in found.positions.values()]
                _take(found, column.name, free, header)

    if splits_time:
        _take_date(found, keys)
    _take_factors(found, options, columns)
    if not is_native:
        _take_translations(found, options, columns, header)
    if is_data(header) and not options.header:
        found.problems = [
            f"The file has no header: its first line holds values ({', '.join(header)[:200]}). "
            f"Name its {len(header)} columns in order, with --header NAME,NAME,…"
        ]
    elif missing := [column.name for column in columns if column.required and not found.gives(column.name)]:
        found.problems.append(_missing(missing, header))
    return found


def _parts(columns: Sequence[Column], name: str, theirs: str, header: Sequence[str]) -> list[int]:
    """Only a code or an id can be made of several columns."""
    is_text = any(column.name == name and isinstance(column, Text | Id) for column in columns)
    parts = [selection.places(header, part.strip()) for part in theirs.split(JOINED)]
    return [places[0] for places in parts] if is_text and all(len(places) == 1 for places in parts) else []


def _take_factors(found: Matching, options: Options, columns: Sequence[Column]) -> None:
    numbers = {key(column.name): column.name for column in columns if isinstance(column, Number)}
    for name, factor in options.scales.items():
        if key(name) in numbers:
            found.factors[numbers[key(name)]] = Decimal(factor)
        else:
            found.problems.append(f"--scale {name}: name a column of numbers: {', '.join(numbers.values())}.")


def _take_date(found: Matching, keys: Sequence[str]) -> None:
    found.date = found.constants.pop("date", "")
    position = found.positions.pop("date", None)
    if position is None and not found.date and "date" not in found.left_out:
        dates = [at for at in _places(keys, names_of(DATE)) if at not in found.positions.values()]
        position = dates[0] if len(dates) == 1 else None
    if found.gives("time"):
        found.date_position = position
    elif position is not None:
        found.positions["time"] = position


def _take_translations(found: Matching, options: Options, columns: Sequence[Column], header: Sequence[str]) -> None:
    """The column can be named as ours, or as the file names it."""
    ours = {key(column.name): column.name for column in columns}
    for name, words in options.translations.items():
        places = selection.places(header, name)
        reading = [each for each, position in found.positions.items() if position in places]
        targets = [ours[key(name)]] if ours.get(key(name)) in found.positions else reading
        if not targets:
            found.problems.append(
                f"--translate {name}: no such column is read. Those read are: {', '.join(found.positions)}. "
                "To read another, name it with --map."
            )
        for target in targets:
            found.translations.setdefault(target, {}).update(words)


def _missing(names: Sequence[str], header: Sequence[str]) -> str:
    maps = " ".join(f"--map {name}=THEIRS" for name in names)
    # One price or time for every row would load, and be wrong.
    shared = [name for name in names if name in _OFTEN_ONE_VALUE]
    return (
        f"The column {', '.join(names)} is missing. The file has: {', '.join(header)[:300]}. Name it with {maps}."
        + (f" If the whole file has one {shared[0]}, give --set {shared[0]}=VALUE." if shared else "")
    )


def _by_column(given: Mapping[str, str], columns: Sequence[Column], option: str, found: Matching) -> dict[str, str]:
    names = {key(column.name): column.name for column in columns}
    for unknown in (name for name in given if key(name) not in names):
        found.problems.append(f"{option} {unknown}: this kind has no such column. It has: {', '.join(names.values())}.")
    return {names[key(name)]: value for name, value in given.items() if key(name) in names}


def _places(keys: Sequence[str], wanted: Iterable[str]) -> list[int]:
    return [position for position, name in enumerate(keys) if name and name in wanted]


def _take(found: Matching, name: str, places: list[int], header: Sequence[str]) -> None:
    if len(places) > 1:
        rivals = " and ".join(f"“{header[place]}”" for place in places)
        found.problems.append(f"{rivals} could each be {name}. Rename one, or choose with --map {name}=THEIRS.")
    if places and name not in found.constants:
        found.positions[name] = places[0]
