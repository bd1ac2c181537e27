from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from common.commands import Command as BaseCommand
from tapewatch import backups, schema


class Command(BaseCommand):
    help = "Bring a backup into an empty home, and migrate it if it is an older release's."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: str, file: Path, **options: Any) -> None:
        count = backups.restore(file)
        schema.migrate_if_needed()
        self.stdout.write(f"Restored the database and {count:,} files from {file}")
