from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from common.commands import Command as BaseCommand
from intake.doors import profiles
from intake.models import Profile


class Command(BaseCommand):
    help = "List the profiles that `load --save-profile` and the upload page have saved, or delete one."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--delete", default="", metavar="NAME")

    def handle(self, *args: str, delete: str, **given: Any) -> None:
        if delete:
            profiles.delete(None, profiles.named(delete), timezone.now())
        for profile in Profile.objects.named():
            self.stdout.write(f"{profile.name}: {profile.kind} {profiles.as_flags(profile.options)}".strip())
