from argparse import ArgumentParser
from typing import Any

from accounts import audit
from common.commands import Command as BaseCommand
from common.errors import Refusal


class Command(BaseCommand):
    help = "Check the audit trail's hash chain, and print its head for keeping elsewhere."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=["verify"])
        parser.add_argument("--head", help="a head printed earlier, which the chain must still hold")

    def handle(self, *args: str, head: str | None, **options: Any) -> None:
        result = audit.verify(head)
        if result.problems:
            raise Refusal("\n".join(["The audit trail is damaged.", *result.problems]))
        self.stderr.write(f"All {result.entries:,} entries are intact. Keep this head somewhere else:")
        self.stdout.write(result.head)
