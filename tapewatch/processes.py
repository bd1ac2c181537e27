"""Keeping the child processes of `tapewatch up` running, and ending them with it."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

RESTART_PAUSE_SECONDS = 2
STOP_PATIENCE_SECONDS = 8
# Beside a busy process this leaves a quarter of the core, so no queue starves and its locks are soon let go.
NICENESS = 5
_PR_SET_PDEATHSIG = 1


@dataclass
class Child:
    name: str
    command: Sequence[str]
    inherited_files: Sequence[int] = ()
    process: subprocess.Popen[bytes] | None = None
    started: float = 0
    gives_way: bool = False

    def keep_running(self) -> None:
        if self.process is not None:
            if self.process.poll() is None or time.monotonic() < self.started + RESTART_PAUSE_SECONDS:
                return
            say(f"The {self.name} has stopped; starting it again.")
            self._end_group()
        self.started = time.monotonic()
        self.process = subprocess.Popen(
            ["nice", "-n", str(NICENESS), *self.command] if self.gives_way else self.command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=self.inherited_files,
            # Not a session of its own: Linux shares the cores out by session first, and `nice` counts only within one.
            process_group=0,
            preexec_fn=_end_with_parent,
        )

    def ask_to_stop(self) -> None:
        if self.process is not None:
            self.process.terminate()

    def wait_or_kill(self, until: float) -> None:
        if self.process is not None:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(max(until - time.monotonic(), 0))
            self._end_group()
            self.process.wait()

    def _end_group(self) -> None:
        """The child leads a process group, which holds whatever it forked."""
        if self.process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)


def say(message: str) -> None:
    """Standard error may be a file on a disk that is full."""
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def stop(children: Sequence[Child]) -> None:
    for child in children:
        child.ask_to_stop()
    until = time.monotonic() + STOP_PATIENCE_SECONDS
    for child in children:
        child.wait_or_kill(until)


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
