"""Which of a file's columns is which of ours."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from common.spelling import key
from intake.columns import Column, Instant
from intake.options import Options
from intake.synonyms import HEADERS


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

    def gives(self, name: str) -> bool:
        return name in self.positions or name in self.constants

    def ignored(self, header: Sequence[str]) -> list[str]:
        used = {*self.positions.values(), self.date_position}
        return [name for position, name in enumerate(header) if name and position not in used]


def names_of(column: Column) -> set[str]:
    return {key(column.name), *column.also, *HEADERS.get(column.name, ())}


def match(columns: Sequence[Column], header: Sequence[str], options: Options) -> Matching:
    """`--set` comes first, then `--map`, then a column's own name, then its synonyms."""
    found = Matching()
    keys = [key(name) for name in header]
    found.constants = _by_column(options.constants, columns, "--set", found)
    for name, theirs in _by_column(options.mapping, columns, "--map", found).items():
        if not theirs:
            found.left_out.add(name)
            continue
        places = [at for at, text in enumerate(header) if text == theirs] or _places(keys, {key(theirs)})
        if not places:
            found.problems.append(f"--map {name}={theirs}: the file has no such column. It has: {', '.join(header)}.")
        _take(found, name, places, header)
    for by_synonym in (False, True):
        for column in columns:
            names = names_of(column) if by_synonym else {key(column.name)}
            if not found.gives(column.name) and column.name not in found.left_out:
                free = [place for place in _places(keys, names) if place not in found.positions.values()]
                _take(found, column.name, free, header)

    if any(isinstance(column, Instant) and column.name == "time" for column in columns):
        dates = [at for at in _places(keys, {"date", *HEADERS["date"]}) if at not in found.positions.values()]
        if len(dates) == 1 and found.gives("time"):
            found.date_position = dates[0]
        elif len(dates) == 1:
            found.positions["time"] = dates[0]
    if missing := [column.name for column in columns if column.required and not found.gives(column.name)]:
        found.problems.append(
            f"The column {', '.join(missing)} is missing. The file has: {', '.join(header)[:300]}. "
            f"Name it with --map {missing[0]}=THEIRS, or give every row a value with --set {missing[0]}=VALUE."
        )
    return found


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
