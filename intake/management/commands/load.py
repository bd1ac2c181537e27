import shlex
import sys
from argparse import ArgumentParser
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from django.conf import settings
from django.utils import timezone
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.prompt import Prompt

from common.commands import Command as BaseCommand
from common.errors import Refusal
from common.spelling import DateOrder, DecimalMark, key
from intake import kinds, pipeline, services
from intake.checking.problems import SHOWN, RepeatedRows
from intake.doors import profiles
from intake.models import Profile
from intake.options import Format, Options, Repeats, TimeOfDay, conditions, listed, pairs, translations
from intake.storing import outcomes
from market.models import Load


class Command(BaseCommand):
    help = f"Load a folder, or files of one kind: {', '.join(kinds.KINDS)}."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        many: dict[str, Any] = {"action": "append", "default": []}
        add("what", metavar="FOLDER|KIND", help="a file alone will do where its kind can be recognised")
        add("files", nargs="*", metavar="FILE")
        add(
            "--map",
            metavar="OURS=THEIRS",
            help="read a column under another name; OURS can be date, and THEIRS can be A+B",
            **many,
        )
        add("--set", metavar="COLUMN=VALUE", help="give every row a value", **many)
        add("--where", metavar="COLUMN=VALUE[,VALUE]", help="keep only such rows, by the file's own column", **many)
        add("--translate", metavar="COLUMN:THEIRS=OURS", help="read a value as another", **many)
        add("--scale", metavar="COLUMN=FACTOR", help="multiply its numbers by a power of ten", **many)
        add("--skip-bad-rows", action="store_true", help="store the good rows, and keep the others with the load")
        add("--header", default="", metavar="NAME,NAME", help="the columns of a file that has no header")
        add("--time-of-day", default="", choices=list(map(str, TimeOfDay)), help="settles 36000")
        add("--profile", default="", metavar="NAME", help="use saved options; those given here go before them")
        add("--save-profile", default="", metavar="NAME", help="keep these options, once the file has loaded")
        add("--timezone", default="", metavar="ZONE", help="of times that have none (default: the product's)")
        add("--add-participants", action="store_true", help="create unknown participants, self-clearing")
        add("--format", default="", choices=list(map(str, Format)))
        add("--decimal", default="", choices=list(map(str, DecimalMark)), help="settles 1.000")
        add("--date-order", default="", choices=list(map(str, DateOrder)), help="settles 03/04/2019")
        add("--encoding", default="", help="of a text file that is neither Unicode nor Windows-1252")
        add("--sheet", default="", help="of a workbook with several")
        repeats = parser.add_mutually_exclusive_group()
        choice: dict[str, Any] = {"dest": "repeats", "action": "store_const", "default": ""}
        repeats.add_argument("--append", const="append", help="repeated rows with no id are further rows", **choice)
        repeats.add_argument("--replace", const="replace", help="these rows take the place of stored ones", **choice)

    def handle(self, *args: str, what: str, files: list[str], **given: Any) -> None:
        given |= {"mapping": pairs(given["map"], "map"), "constants": pairs(given["set"], "set")}
        given |= {"where": conditions(given["where"]), "translations": translations(given["translate"])}
        given["scales"] = pairs(given["scale"], "scale")
        given["header"] = listed(given["header"]) if given["header"] else []
        options = Options(**{field.name: given[field.name] for field in fields(Options)})
        work = self._work(what, files)
        if options.profile:
            work, options = self._with_profile(work, options)
        if given["save_profile"]:
            profiles.checked_name(given["save_profile"])
            if len({kind for kind, _ in work}) > 1:
                raise Refusal("A profile is for one kind of file. Save it with: tapewatch load KIND FILE.")
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
        self.console = Console(stderr=True)
        self.bar = Progress(*columns, console=self.console, transient=True, redirect_stdout=False)
        self.task = self.bar.add_task("", total=len(work) * (len(pipeline.STAGES) - 1) + 1)
        try:
            for kind, path in work:
                self._report(load := self._load(kind, path, options))
            if given["save_profile"]:
                self._save_profile(given["save_profile"], load, path)
        finally:
            # The files before a refused one are in, so what follows from them is due all the same.
            if not isinstance(sys.exception(), KeyboardInterrupt | OSError):
                self._show(pipeline.STAGES[-1])
                pipeline.catch_up(timezone.now())
            self._hide()

    def _work(self, what: str, files: list[str]) -> list[tuple[str, Path]]:
        if not files and Path(what).is_dir():
            return self._folder(Path(what))
        if not files and not Path(what).exists():
            is_kind = key(what) in map(key, kinds.KINDS)
            raise Refusal(
                f"Name the file: tapewatch load {what} FILE"
                if is_kind
                else f"{what}: no such file or folder. Check the path."
            )
        kind = kinds.named(what).name if files else ""
        if missing := [name for name in files or [what] if not Path(name).is_file()]:
            raise Refusal(f"{missing[0]}: no such file. Check the path.")
        return [(kind, Path(name)) for name in files or [what]]

    def _with_profile(self, work: list[tuple[str, Path]], given: Options) -> tuple[list[tuple[str, Path]], Options]:
        """A kind that is named goes before the profile's: a drop copy holds both trades and orders."""
        profile = profiles.named(given.profile)
        if len({kind for kind, _ in work}) > 1:
            raise Refusal(f"The profile {profile} is for {profile.kind}. Load the folder's other files without it.")
        return [(kind or profile.kind, path) for kind, path in work], profiles.applied(profile, given)

    def _save_profile(self, name: str, load: Load, path: Path) -> None:
        options, columns = Options(**load.options), profiles.columns_of(path)
        saved = profiles.save(None, name, timezone.now(), kind=load.kind, options=options, columns=columns)
        self.stderr.write(f"Saved the profile {saved}. Use it with --profile {shlex.quote(saved.name)}.")
        for column in options.constants.keys() - saved.options["constants"].keys():
            self.stderr.write(f"It leaves out --set {column}, which is true of this file only: give that each time.")

    def _folder(self, folder: Path) -> list[tuple[str, Path]]:
        files = {path: kinds.by_file_name(path.name) for path in sorted(folder.iterdir()) if path.is_file()}
        work = [(kind.name, path) for kind in kinds.KINDS.values() for path in files if files[path] is kind]
        if not work:
            raise Refusal(
                f"{folder}: no file is named after a kind, such as trades.csv. Name it: tapewatch load KIND FILE"
            )
        if others := [path.name for path, kind in files.items() if kind is None]:
            self.stderr.write(f"Not named after a kind, and passed over: {', '.join(others)}")
        return work

    def _load(self, kind: str, path: Path, options: Options) -> Load:
        try:
            return services.load_file(
                path,
                timezone.now(),
                kind=kind,
                options=options,
                progress=lambda stage: self._show(f"{path.name}: {stage}"),
            )
        except RepeatedRows as question:
            if not sys.stdin.isatty():
                raise
            self._hide()
            self.stderr.write(str(question))
            answer = Prompt.ask("Which", choices=[*Repeats, "stop"], default="stop", console=self.console)
            if answer == "stop":
                raise Refusal(f"{path.name}: nothing was stored.") from question
            return self._load(kind, path, replace(options, repeats=answer))
        except Refusal as refusal:
            failed = Load.objects.filter(name=path.name, status=Load.Status.FAILED).first()
            lines = [str(refusal)]
            if failed and len(failed.problems) >= SHOWN:
                lines.append(f"All of them: {settings.SITE_URL}{failed.get_absolute_url()}")
            if not options.profile and Profile.objects.named().exists():
                lines += [
                    f"The profile {each} was saved from such columns. If this is the same venue's file, give "
                    f"--profile {shlex.quote(each.name)}."
                    for each in profiles.fitting(profiles.columns_of(path), path.name, kind)
                ]
            raise Refusal("\n".join(lines)) from refusal

    def _report(self, load: Load) -> None:
        self._hide()
        self.stdout.write(f"{load.name}: {load.rows:,} rows of {load.kind}, {load.added:,} new (load {load.pk})")
        skipped = [f"All skipped rows: {settings.SITE_URL}{load.get_absolute_url()}"] if load.problems else []
        outcome = outcomes.of(load)
        for note in [*load.notes, *skipped, *(outcome.lines() if outcome else ())]:
            self.stderr.write(f"{load.name}: {note}")

    def _show(self, text: str) -> None:
        if self.console.is_terminal:
            self.bar.start()
        self.bar.update(self.task, description=text, advance=1)

    def _hide(self) -> None:
        if self.console.is_terminal:
            self.bar.stop()
