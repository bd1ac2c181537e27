from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from accounts import tokens
from accounts.models import Scope, User
from common.commands import Command as BaseCommand
from common.errors import Refusal


class Command(BaseCommand):
    help = "Issue an API token and print it. It cannot be shown again."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--scope", required=True, choices=Scope.values)
        parser.add_argument("--name", default="Command line", help="what will use it")

    def handle(self, *args: str, username: str, scope: str, name: str, **options: Any) -> None:
        user = User.objects.filter(username__iexact=username).first()
        if user is None:
            raise Refusal(f"There is no account “{username}”. Add one with `tapewatch invite`.")
        _, secret = tokens.issue(None, timezone.now(), user=user, name=name[:100], scope=scope)
        self.stdout.write(secret)
