"""Profiles: the options that a venue's files need, kept under a name."""

import hashlib
import re
import shlex
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from django.db import transaction

from accounts import audit
from accounts.models import User
from common.bulk.workspace import workspace
from common.errors import Refusal
from common.spelling import key, tidy
from common.web.access import Can
from intake import kinds
from intake.models import Profile
from intake.options import Options, joined
from intake.reading import layouts

# True of one file only: kept, they would put every later file on that day.
OF_ONE_FILE = ("date", "validfrom")
# A profile's name can be that of a folder in the watched folder, beside these two.
_RESERVED = ("done", "failed")


def digest(header: list[str]) -> str:
    return hashlib.sha256("|".join(map(key, header)).encode()).hexdigest() if header else ""


def columns_of(path: Path) -> list[str]:
    with workspace(small=True) as space:
        return layouts.columns(space, path, kinds.KNOWN_HEADERS)


def named(name: str) -> Profile:
    found = Profile.objects.named().filter(name__iexact=tidy(name)).first()
    if found is None:
        names = ", ".join(Profile.objects.named().values_list("name", flat=True))
        way_out = f"The profiles are: {names}." if names else "Save one with --save-profile NAME."
        raise Refusal(f"There is no profile “{name}”. {way_out}", "profile")
    return found


def fitting(columns: list[str], file_name: str, kind: str = "") -> list[Profile]:
    """The profiles saved from files with these columns. Of several, a file's name can pick one by beginning with it."""
    found = list(Profile.objects.named().filter(header=digest(columns))) if columns else []
    if kind := kind or getattr(kinds.by_file_name(file_name), "name", ""):
        found = [each for each in found if each.kind == kind]
    called = [each for each in found if re.match(rf"{re.escape(each.name)}(?![^\W_])", file_name, re.IGNORECASE)]
    return [max(called, key=lambda each: len(each.name))] if called else found


def for_file(path: Path) -> Profile | None:
    """The one profile that fits a file which comes with no word from its sender."""
    found = fitting(columns_of(path), path.name) if Profile.objects.named().exists() else []
    if len(found) > 1:
        raise Refusal(
            f"{path.name}: the profiles {', '.join(map(str, found))} all fit its columns. "
            "Put it in a folder with the name of the right one, or begin its name with that."
        )
    return found[0] if found else None


def applied(profile: Profile, given: Options | None = None) -> Options:
    """What is given goes before what was saved, column by column."""
    options, stated = (
        dict(profile.options),
        {name: value for name, value in asdict(given or Options()).items() if value},
    )
    renamed = {key(name) for name in (*stated.get("mapping", ()), *stated.get("constants", ()))}
    for name in ("mapping", "constants"):
        options[name] = {ours: theirs for ours, theirs in options.get(name, {}).items() if key(ours) not in renamed}
    for name, value in stated.items():
        saved = options.get(name, {})
        if name == "translations":
            value = {column: saved.get(column, {}) | words for column, words in value.items()}
        options[name] = saved | value if isinstance(value, dict) else value
    return Options(**options | {"profile": profile.name})


def for_batch(name: str, given: Options) -> dict[str, Any]:
    """The options for a feed's batch, whose rows are objects and come in no file."""
    options = asdict(applied(named(name), given))
    return {name: value for name, value in options.items() if name not in ("encoding", "header", "sheet", "repeats")}


def checked_name(name: str) -> str:
    name = tidy(name)
    if not re.fullmatch(r"\w[\w .-]{0,59}", name) or name.lower() in _RESERVED:
        raise Refusal(
            "Name the profile with up to 60 letters, digits, spaces, dots and hyphens, and not “done” or “failed”.",
            "save_profile",
        )
    return name


def lasting(options: Options) -> dict[str, Any]:
    """Whether to append or replace is asked anew each time."""
    constants = {name: value for name, value in options.constants.items() if key(name) not in OF_ONE_FILE}
    return asdict(replace(options, constants=constants, repeats="", profile=""))


@transaction.atomic
def save(actor: User | None, name: str, now: datetime, *, kind: str, options: Options, columns: list[str]) -> Profile:
    """It takes the place of any profile with that name."""
    if actor:
        actor.require(Can.LOAD)
    name = checked_name(name)
    profile = Profile.objects.filter(name__iexact=name).first() or Profile(name=name)
    before = _facts(profile) if profile.pk else None
    profile.kind, profile.options, profile.header = kind, lasting(options), digest(columns)
    profile.saved_by, profile.saved_at = actor, now
    profile.save()
    audit.record(actor, "profile.saved", profile, now, before=before, after=_facts(profile))
    return profile


@transaction.atomic
def delete(actor: User | None, profile: Profile, now: datetime) -> None:
    if actor:
        actor.require(Can.LOAD)
    audit.record(actor, "profile.deleted", profile, now, before=_facts(profile))
    profile.delete()


def as_flags(options: dict[str, Any]) -> str:
    """Stored options, as the `load` command takes them."""
    return shlex.join(word for flag in _flags(Options(**options)) for word in flag)


def _flags(options: Options) -> Iterator[tuple[str, ...]]:
    yield from (("--map", f"{ours}={theirs}") for ours, theirs in options.mapping.items())
    yield from (("--set", f"{ours}={value}") for ours, value in options.constants.items())
    yield from (("--scale", f"{ours}={factor}") for ours, factor in options.scales.items())
    yield from (("--where", line) for line in options.where_lines)
    yield from (("--translate", line) for line in options.translation_lines)
    for name, value in asdict(options).items():
        flag = f"--{value if name == 'repeats' else name.replace('_', '-')}"
        if value and not isinstance(value, dict):
            is_bare = value is True or name == "repeats"
            yield (flag,) if is_bare else (flag, joined(value) if isinstance(value, list) else value)


def _facts(profile: Profile) -> dict[str, str]:
    return {"kind": profile.kind, "options": as_flags(profile.options)}
