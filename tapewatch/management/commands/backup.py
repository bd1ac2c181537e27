from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from common.commands import Command as BaseCommand
from tapewatch import backups


class Command(BaseCommand):
    help = "Save the database and the stored files in one tar file. Tapewatch can keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: str, file: Path, **options: Any) -> None:
        self.stdout.write(f"Saved the database and {backups.back_up(file):,} files in {file}")
