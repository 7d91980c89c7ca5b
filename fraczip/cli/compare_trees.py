"""`fraczip compare ORIGINALS/ PACKED/`: measure each original against its partner."""

import os
from collections import Counter
from collections.abc import Mapping

from fraczip.cli import terminal
from fraczip.cli.compare_inputs import Measured, measure, open_input
from fraczip.cli.plan import CAMERA_RAW, FOLDER_LINK, OTHER_FILE, FileKind, walk
from fraczip.cli.progress import progress_bar
from fraczip.codec.options import FLOORS, Target
from fraczip.compare import results
from fraczip.compare.pairing import Pair, pair_trees
from fraczip.compare.race import Entry
from fraczip.compare.rules import MEASURE_NAMES, Rules
from fraczip.errors import FraczipError
from fraczip.files.reading import is_fzip
from fraczip.images.formats import IMAGE_SUFFIXES, identify

_NOUNS = {CAMERA_RAW: "camera RAW file", FOLDER_LINK: "linked folder", OTHER_FILE: "other file"}


def run(originals: str, packed: str, rules: Rules, max_pixels: int | None, form: str) -> int:
    """Return the exit status. A pair fails too if it is under the floor that the rules may set."""
    pairs, rows, failed = _find_pairs(originals, packed), [], 0
    if form == "csv":
        terminal.print_line(results.csv_line(results.CANDIDATE_KEYS))
    with progress_bar("files", wanted=True) as progress:
        progress.stage("comparing")
        for done, pair in enumerate(pairs):
            progress(done, len(pairs))
            entry = _measure(pair, rules.target, max_pixels)
            record = results.record(pair.original, entry, rules) | {"name": entry.name or None}
            if entry.error:
                failed += 1
                terminal.error(f"{pair.original}: {entry.error}")
            if form == "json":
                terminal.print_json(record)
            elif form == "csv":
                print_csv(record, rules)
            elif entry.score:
                rows.append(results.cells(entry, rules))
    if rows:
        terminal.print_table([results.heading(rules), *rows])
    if failed:
        terminal.error(f"{failed:,} of {terminal.count_text(len(pairs), 'image')} failed")
    return int(failed > 0)


def print_csv(record: Mapping[str, object], rules: Rules) -> None:
    values = map(record.get, results.keys(rules))
    texts = (terminal.printable(value) if isinstance(value, str) else value for value in values)
    terminal.print_line(results.csv_line(texts))


def _find_pairs(originals: str, packed: str) -> list[Pair]:
    """The two trees may be one, or one may lie in the other."""
    passed_over: Counter[str] = Counter()
    either = FileKind(lambda head: identify(head) or is_fzip(head), {*IMAGE_SUFFIXES, "fzip"}, "")
    found = list(walk(originals, either, passed_over))
    if _is_inside(packed, originals):
        found = [job for job in found if not _is_inside(job.source, packed)]
    partners = list(walk(packed, either))
    if os.path.samefile(originals, packed):
        found = [job for job in found if not job.source.endswith(".fzip")]
    if not found:
        raise FraczipError(f"{originals}: there are no images in it")
    # A link to an original would be gone with it.
    real_paths = {os.path.realpath(job.source) for job in found}
    names = [job.source for job in partners if os.path.realpath(job.source) not in real_paths]
    pairs = pair_trees([job.source for job in found if not job.refusal], originals, names, packed)
    for job in partners:
        if job.refusal:
            terminal.notice(job.source, job.refusal)
    if passed_over:
        counts = (terminal.count_text(count, _NOUNS[kind]) for kind, count in passed_over.items())
        terminal.notice(originals, f"not compared: {', '.join(counts)}")
    return pairs + [Pair(job.source, error=job.refusal) for job in found if job.refusal]


def _is_inside(path: str, folder: str) -> bool:
    return os.path.realpath(path).startswith(os.path.join(os.path.realpath(folder), ""))


def _measure(pair: Pair, target: Target, max_pixels: int | None) -> Entry:
    if pair.error:
        return Entry(pair.partner, error=pair.error)
    blamed = ""  # The original is named already.
    try:
        with open_input(pair.original, max_pixels, "full") as original:
            blamed = f"{pair.partner}: "
            with open_input(pair.partner, max_pixels, "full") as partner:
                measured = measure(original, partner)
    except Exception as error:
        return Entry(pair.partner, error=blamed + terminal.Failure.of(error).cause)
    shortfall = _shortfall(measured, target)
    return Entry(pair.partner, measured.score, error=shortfall and blamed + shortfall)


def _shortfall(measured: Measured, target: Target) -> str:
    if target.kind == "lossless" and not measured.is_identical:
        return "it does not have the original's samples"
    if target.kind in FLOORS and (value := getattr(measured.score, target.kind)) < target.value:
        return f"its {MEASURE_NAMES[target.kind]} is {value:.2f}, under {target.value:g}"
    return ""
