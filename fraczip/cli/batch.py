"""Run `encode` or `decode` over its inputs: what to skip, threads, and the account at the end."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from fraczip.cli import terminal
from fraczip.cli.plan import OTHER_FILE, FileJob, FileKind, plan
from fraczip.cli.progress import progress_bar
from fraczip.cli.terminal import Failure
from fraczip.errors import BatchError, FraczipError, UsageError
from fraczip.files import paths
from fraczip.files.conversion import (
    Converted,
    Converter,
    Progress,
    Transfer,
    convert_file,
    size_text,
)


class BatchSettings(NamedTuple):
    """The arguments and options that `encode` and `decode` share."""

    inputs: tuple[str, ...]
    output: str | None
    force: bool
    skip_existing: bool
    recursive: bool
    jobs: int | None
    as_json: bool
    quiet: bool
    scheduler: str | None
    strict: bool
    preserve_time: bool

    @property
    def is_one_file(self) -> bool:
        return len(self.inputs) == 1 and not self.recursive

    @property
    def shows_each_file(self) -> bool:
        """Say whether a file's own figures are printed, and so worth measuring."""
        return self.as_json or (self.is_one_file and not self.quiet)


def take_settings(options: dict[str, Any]) -> BatchSettings:
    """Remove the settings of the batch from a command's options, and return them."""
    return BatchSettings(*(options.pop(name) for name in BatchSettings._fields))


class _Outcome(NamedTuple):
    """How one job ended. It was skipped if it has neither a conversion nor a failure."""

    job: FileJob
    converted: Converted | None = None
    failure: Failure | None = None


class _Totals:
    def __init__(self) -> None:
        self.done = self.stored = self.salvaged = self.skipped = self.failed = self.status = 0
        self.bytes_read = self.bytes_written = 0
        self.passed_over = Counter[str]()

    def add(self, outcome: _Outcome) -> None:
        if outcome.failure:
            self.failed += 1
            self.status = max(self.status, outcome.failure.status)
        elif outcome.converted and outcome.converted.damage:
            self.salvaged += 1
            self.status = max(self.status, 1)
        elif outcome.converted:
            self.done += 1
            self.stored += outcome.converted.record.get("method") == "stored"
            self.bytes_read += outcome.converted.bytes_read
            self.bytes_written += outcome.converted.bytes_written
        else:
            self.skipped += 1

    def __str__(self) -> str:
        before, after = map(size_text, (self.bytes_read, self.bytes_written))
        saved = self.bytes_read - self.bytes_written
        change = f"{size_text(abs(saved))} {'saved' if saved >= 0 else 'more'}"
        parts = [
            f"{terminal.count_text(self.done, 'file')} written",
            f"{before} -> {after} ({change})",
            f"{self.stored:,} only stored" if self.stored else "",
            f"{self.salvaged:,} salvaged in part" if self.salvaged else "",
            f"{self.skipped:,} skipped" if self.skipped else "",
            self._passed_over_text(),
            f"{self.failed:,} failed",
        ]
        return ", ".join(filter(None, parts))

    def _passed_over_text(self) -> str:
        if not self.passed_over:
            return ""
        text = f"{self.passed_over.total():,} passed over"
        if self.passed_over.keys() == {OTHER_FILE}:
            return text
        reasons = (f"{count:,} {reason}" for reason, count in sorted(self.passed_over.items()))
        return f"{text} ({', '.join(reasons)})"


def run(
    settings: BatchSettings,
    kind: FileKind,
    convert: Converter,
    summarise: Callable[[Converted], str],
) -> int:
    """Return the exit status."""
    totals = _Totals()
    jobs = plan(settings.inputs, settings.output, settings.recursive, kind, totals.passed_over)
    _check(settings, jobs)
    _configure_codec(settings)
    with (
        _local_or_remote(convert, settings, kind) as convert,
        progress_bar("tiles" if len(jobs) == 1 else "files", not settings.quiet) as bar,
    ):
        for outcome in _outcomes(jobs, partial(_attempt, settings, kind, convert), bar):
            _report(outcome, settings, summarise)
            totals.add(outcome)
    if not settings.is_one_file and (totals.status or not settings.quiet):
        terminal.say(str(totals))
    return totals.status


def _check(settings: BatchSettings, jobs: list[FileJob]) -> None:
    if settings.force and settings.skip_existing:
        raise UsageError("give -f or --skip-existing, not both")
    if any(job.output in paths.STDOUT_NAMES for job in jobs):
        if settings.as_json:
            raise UsageError("--json and the file cannot share standard output; give -o FILE")
        if os.isatty(1):
            raise UsageError(paths.NOT_TO_A_TERMINAL)


def _configure_codec(settings: BatchSettings) -> None:
    from fraczip.native import cache, heap, threads

    terminal.silence_library_logs()
    heap.return_large_blocks()
    if settings.quiet:
        cache.announce = False
    if settings.jobs:
        threads.set_limit(settings.jobs)


@contextlib.contextmanager
def _local_or_remote(
    convert: Converter, settings: BatchSettings, kind: FileKind
) -> Iterator[Converter]:
    """Yield the converter as it is, or one that runs it on the cluster."""
    if settings.scheduler is None:
        yield convert
        return
    from fraczip.cli.cluster import Cluster
    from fraczip.native import threads

    with contextlib.closing(Cluster(settings.scheduler)) as cluster:
        threads.set_limit(settings.jobs or cluster.useful_jobs())  # Each only waits for a worker.
        yield cluster.remote(convert, lambda head: kind.takes_any or kind.recognises(head))


def _outcomes(
    jobs: list[FileJob], attempt: Callable[[Progress, FileJob], _Outcome], bar: Progress
) -> Iterable[_Outcome]:
    from fraczip.native import threads

    if len(jobs) == 1:
        yield attempt(bar, jobs[0])
        return
    bar(0, len(jobs))
    for count, outcome in enumerate(threads.ordered_map(partial(attempt, Progress()), jobs), 1):
        yield outcome
        bar(count, len(jobs))


def _attempt(
    settings: BatchSettings, kind: FileKind, convert: Converter, bar: Progress, job: FileJob
) -> _Outcome:
    try:
        return _perform(settings, kind, convert, bar, job)
    except BatchError:
        raise
    except Exception as error:
        return _Outcome(job, failure=Failure.of(error))


def _perform(
    settings: BatchSettings, kind: FileKind, convert: Converter, bar: Progress, job: FileJob
) -> _Outcome:
    if job.refusal:
        raise FraczipError(job.refusal)
    overwrite = settings.force or not (job.derived or settings.skip_existing)
    if not overwrite and paths.is_taken(job.output):
        if settings.skip_existing:
            return _Outcome(job)
        raise paths.already_exists(job.output)
    transfer = Transfer(
        job.source,
        job.output,
        kind.output_suffix,
        overwrite,
        settings.strict,
        settings.preserve_time,
        kind.other_inputs,
        job.mirrored if job.derived else None,
    )
    return _Outcome(job, convert_file(transfer, convert, bar))


def _report(
    outcome: _Outcome, settings: BatchSettings, summarise: Callable[[Converted], str]
) -> None:
    job, converted = outcome.job, outcome.converted
    if outcome.failure:
        json_keys = {"input": job.source} if settings.as_json else None
        terminal.report_failure(job.source, outcome.failure, json_keys)
        return
    if converted and not settings.quiet:
        for notice in converted.notices:
            terminal.notice(job.source, notice)
    if converted and converted.damage:
        terminal.error(f"{terminal.label(job.source)}: {'; '.join(converted.damage)}")
    if settings.as_json:
        record: dict[str, Any] = {"skipped": True}
        if converted:
            record = converted.full_record()
            record["notices"] = [terminal.with_flags(notice) for notice in converted.notices]
        terminal.print_json({"input": job.source, "output": job.output} | record)
    elif settings.is_one_file and not settings.quiet:
        summary = summarise(converted) if converted else "skipped, as it exists"
        terminal.say(f"{terminal.label(job.source)} -> {paths.output_label(job.output)}: {summary}")
