from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from accounts import people
from accounts.models import Participant, Role
from common.commands import Command as BaseCommand
from common.errors import Refusal


class Command(BaseCommand):
    help = "Add a person, and print the link with which they choose a password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--role", required=True, choices=Role.values)
        parser.add_argument("--participant", help="the code of the firm that the person acts for")
        parser.add_argument("--email", default="")

    def handle(self, *args: str, username: str, role: str, participant: str | None, email: str, **_: Any) -> None:
        firm = Participant.objects.filter(code__iexact=participant).first() if participant else None
        if participant and firm is None:
            raise Refusal(f"There is no participant “{participant}”.")
        person = people.add(None, timezone.now(), username=username, role=role, participant=firm, email=email)
        if url := people.invitation_url(person):
            self.stdout.write(url)
        else:
            self.stderr.write(f"A feed has no password. Run `tapewatch token {person} --scope feed`.")
