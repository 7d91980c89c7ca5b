"""The progress bar. Work reports to it from any thread, and the main thread keeps it moving."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

from fraczip.cli import terminal
from fraczip.files.conversion import Progress

_REDRAW_SECONDS = 0.1
_COUNTED = "{desc}{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}<{remaining}]"
_UNEVEN = "{desc}|{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}]"  # The time left is not known.
_SWEEP_CELLS, _SWEEP_CELLS_PER_SECOND = 20, 5


class _Bar(Progress):
    def __init__(self, unit: str, form: str) -> None:
        self.unit, self.form, self.drawn, self.advanced = unit, form, 0.0, 0.0
        self.stage("")

    def stage(self, name: str) -> None:
        self.name, self.count, self.began = name, (0, 0), time.monotonic()
        self.attempt = 1

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if done < self.count[0]:  # The search for a target has begun another try.
            self.began, self.attempt = self.advanced, self.attempt + 1
        self.count, self.advanced = (done, total), now
        if total > 1 and now - self.drawn > _REDRAW_SECONDS:
            self.drawn = now
            terminal.redraw()

    def line(self) -> str:
        from tqdm import tqdm

        (done, total), elapsed = self.count, time.monotonic() - self.began
        name = self.name + (f", try {self.attempt}" if self.attempt > 1 else "")
        width = (os.get_terminal_size(2).columns or 80) - 1
        if total > 1:
            plain = not (sys.__stderr__ and sys.__stderr__.encoding.lower() == "utf-8")
            return tqdm.format_meter(
                done, total, elapsed, width, name and f"{name} ", plain, self.unit,
                bar_format=self.form,
            )  # fmt: skip
        place = int(elapsed * _SWEEP_CELLS_PER_SECOND) % _SWEEP_CELLS
        sweep = (" " * place + "#").ljust(_SWEEP_CELLS)
        return f"{name} |{sweep}| [{tqdm.format_interval(elapsed)}]"[:width]


@contextlib.contextmanager
def progress_bar(unit: str, wanted: bool, form: str = _COUNTED) -> Iterator[Progress]:
    """Show a bar with the time left, if stderr is a terminal."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield Progress()
        return
    bar = _Bar(unit, form)
    with terminal.status_line(bar.line):
        yield bar


@contextlib.contextmanager
def compiling_bar() -> Iterator[Progress]:
    """Take the place of any other bar while kernels are compiled."""
    with progress_bar("kernels", True, _UNEVEN) as bar:
        bar.stage("compiling")
        yield bar
