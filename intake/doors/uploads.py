"""Starting an upload as it was previewed, for the page and the API alike."""

from datetime import datetime

from django.db import transaction

from accounts.models import User
from common.errors import Refusal
from intake import services
from intake.doors import preview, profiles
from intake.doors.preview import Preview
from market.models import Load


@transaction.atomic
def start(
    actor: User, load: Load, seen: Preview, now: datetime, *, kind: str, remember: bool = False, save_profile: str = ""
) -> Load:
    if len(seen.profiles) > 1 and not (kind or load.kind or seen.options.profile):
        names = ", ".join(map(str, seen.profiles))
        raise Refusal(f"The profiles {names} all fit this file. Name one of them, or the kind.", "profile")
    kind, options = seen.kind.name if seen.kind else kind, seen.needed_options()
    if save_profile:
        if (
            open_point := seen.error
            or " ".join(seen.matching.problems)
            or (seen.trial.has_questions and seen.trial.refusal)
        ):
            raise Refusal(f"The profile is not saved, since the file would be refused. {open_point}")
        if not kind:
            raise Refusal("Name the kind of file that the profile is for.", "kind")
        profiles.save(actor, save_profile, now, kind=kind, options=options, columns=seen.columns)
    if remember and seen.kind:
        preview.save_mapping(actor, seen.columns, kind, options)
    return services.enqueue(actor, load, kind=kind, options=options)
