"""The work of `fraczip compare`, once its command line is checked: measure, print and write."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fraczip.cli import terminal
from fraczip.cli.compare_inputs import Depth, Input, measure, open_input
from fraczip.cli.compare_trees import print_csv
from fraczip.cli.progress import Progress, progress_bar
from fraczip.compare import report, results
from fraczip.compare.peer_search import Point
from fraczip.compare.race import Curves, Entry, Race, in_order
from fraczip.compare.results import Comparison
from fraczip.compare.rules import Rules
from fraczip.files.output import write_output
from fraczip.files.paths import origin_of
from fraczip.images.depth import in_8_bits
from fraczip.images.picture import Picture


class CompareRequest(NamedTuple):
    original: str
    images: Sequence[str]  # The original, or the images under it.
    is_folder: bool
    candidates: Sequence[str]
    rules: Rules  # They have no entrants if there are candidates.
    max_pixels: int | None
    form: str  # It is "table", "csv" or "json".
    plot: str | None
    plot_suffix: str
    html: str | None

    @property
    def is_race(self) -> bool:
        return not self.candidates

    @property
    def depth(self) -> Depth:
        """A race reads its original as `encode` would."""
        return "exact" if self.rules.is_lossless else "8 bits" if self.is_race else "full"

    @property
    def draws(self) -> bool:
        return bool(self.plot or self.html)


def run(request: CompareRequest) -> int:
    """Return the exit status. An image that fails does not stop the others."""
    comparisons, status = [], 0
    if request.form == "csv":
        terminal.print_line(results.csv_line(results.keys(request.rules)))
    with progress_bar("steps", wanted=request.is_race or request.draws) as progress:
        progress.stage("comparing")
        steps = _Steps(request, progress)
        for place, image in enumerate(request.images):
            steps.begin(place)
            try:
                comparison = _compare(request, image, steps)
            except Exception as error:
                status = max(status, _report_unread(request, image, terminal.Failure.of(error)))
                continue
            status = max(status, _report(request, comparison))
            comparisons.append(comparison)
        if comparisons:
            progress.stage("writing")
            _conclude(request, comparisons)
    if status and request.is_folder:
        scored = sum(any(entry.score for entry in done.entries) for done in comparisons)
        failed = len(request.images) - scored
        terminal.error(f"{failed} of {terminal.count_text(len(request.images), 'image')} failed")
    return status


class _Steps:
    """Counts the steps of all races, for the bar."""

    def __init__(self, request: CompareRequest, progress: Progress) -> None:
        rules = request.rules
        codecs = [*rules.entrants, next(iter(rules.peers))]  # The peers go together.
        self.each = sum(len(results.values_of(name, rules)) for name in codecs)
        has_curves = not rules.is_lossless
        if has_curves and request.draws:
            self.each += 1 + len(_without_curve(rules))
        elif has_curves and request.is_folder:
            self.each += 1  # The summary needs the peers' curves.
        self.total, self.done, self.progress = self.each * len(request.images), 0, progress

    def begin(self, image: int) -> None:
        self.done = image * self.each
        self.end = self.done + self.each

    def __call__(self) -> None:
        self.progress(min(self.done, self.end), self.total)
        self.done += 1


def _compare(request: CompareRequest, image: str, step: Callable[[], None]) -> Comparison:
    def kept(picture: Picture | None) -> Picture | None:
        races = len(request.images) * (len(sweep.races) if (sweep := request.rules.sweep) else 1)
        return report.excerpt(picture, races) if picture and request.html else None

    def trimmed(entries: Iterator[Entry]) -> list[Entry]:
        return [entry._replace(picture=kept(entry.picture)) for entry in entries]

    if request.is_race:
        with open_input(image, request.max_pixels, request.depth) as file:
            original, jpeg = file.only_first(), file.jpeg() if request.rules.is_lossless else b""
        race = Race(original, request.rules, step)
        entries = [e._replace(error=terminal.with_flags(e.error)) for e in trimmed(race.run())]
        if jpeg:
            from fraczip.compare.repacking import repacked

            others = {
                it.name: it for it in trimmed(repacked(jpeg, original, [e.name for e in entries]))
            }
            entries = [others.get(entry.name, entry) for entry in entries]
        entries = in_order(entries, request.rules)
    else:
        with open_input(image, request.max_pixels, request.depth) as file:
            original = file.first
            entries = trimmed(_measure(file, request.candidates, request.max_pixels))
        # The lossy peers whose curves stand beside candidates take only 8 bits.
        race = Race(in_8_bits(original), request.rules, step)
    curves = _curves(request, race, entries)
    height, width = original.pixels.shape[:2]
    return Comparison(image, width, height, entries, curves, kept(original))


def _curves(request: CompareRequest, race: Race, entries: Sequence[Entry]) -> Curves:
    rules = request.rules
    if rules.is_lossless:  # A peer's one file is all of its curve.
        scores = {e.name: e.score for e in entries if e.score and e.name in rules.peers}
        return {name: [Point(s.bytes, s.psnr, s.ssimulacra2)] for name, s in scores.items()}
    curves = race.peer_curves() if request.draws or request.is_folder else {}
    if request.draws:
        curves |= {name: race.method_curve(rules.entrants[name]) for name in _without_curve(rules)}
    return curves


def _without_curve(rules: Rules) -> list[str]:
    """Return the entrants whose curves take more encodes. The rows of a sweep are a curve."""
    return [name for name in rules.entrants if not rules.is_varied(name)]


def _measure(original: Input, names: Sequence[str], max_pixels: int | None) -> Iterator[Entry]:
    for name in names:
        try:
            with open_input(name, max_pixels, "full") as candidate:
                figures = measure(original, candidate, may_drop_pages=True).score
            yield Entry(name, figures, candidate.first)
        except Exception as error:
            yield Entry(name, error=terminal.Failure.of(error).cause)


def _report_unread(request: CompareRequest, image: str, failure: terminal.Failure) -> int:
    terminal.report_failure(image, failure, {"image": image} if request.form == "json" else None)
    if request.form == "csv":
        print_csv({"image": image, "error": failure.cause}, request.rules)
    return failure.status


def _report(request: CompareRequest, comparison: Comparison) -> int:
    """Print one image's rows. A race fails only if no entrant met the target."""
    failed = [entry for entry in comparison.entries if entry.error]
    if request.form == "table":
        _print_table(request, comparison)
    for entry in comparison.entries:
        record = results.record(comparison.image, entry, request.rules)
        if request.form == "json":
            terminal.print_json(record)
        elif request.form == "csv":
            print_csv(record, request.rules)
    if request.candidates:
        for entry in failed:
            terminal.report_failure(entry.name, terminal.Failure(entry.error), None)
        return int(bool(failed))
    if len(failed) == len(comparison.entries):
        terminal.error(f"{terminal.label(comparison.image)}: no codec met the target")
        return 1
    return 0


def _print_table(request: CompareRequest, comparison: Comparison) -> None:
    entries, rules = comparison.entries, request.rules
    if request.is_folder:
        terminal.print_line(f"{comparison.image}, {comparison.width}x{comparison.height}")
    width = max(len(entry.name) for entry in entries) if request.is_race else 0
    if rows := [results.cells(entry, rules) for entry in entries if entry.score]:
        padded = ([name.ljust(width), *figures] for name, *figures in rows)
        terminal.print_table([results.heading(rules), *padded])
    for entry in entries:
        if entry.error and request.is_race:
            terminal.print_line(
                f"{rules.label(entry.name, entry.value).ljust(width)}  {entry.error}"
            )
    if request.is_folder:
        terminal.print_line()


def _conclude(request: CompareRequest, comparisons: list[Comparison]) -> None:
    rules = request.rules
    say = terminal.print_line if request.form == "table" else terminal.say
    summary = results.summary(comparisons, rules) if request.is_folder else []
    if request.is_race and (summary or request.form == "table"):
        say(rules.goal())
        if not rules.is_lossless:
            say(rules.tunings())
    if summary:
        say(results.summary_title(rules))
        terminal.print_table(summary, say)
    comparisons = [_with_printable_names(comparison) for comparison in comparisons]
    if request.plot:
        from fraczip.compare.plot import draw

        write_output(request.plot, draw(comparisons, rules, request.plot_suffix))
    if request.html:
        title = terminal.printable(terminal.label(request.original))
        origin = origin_of([request.original, *request.images, *request.candidates])
        write_output(request.html, report.page(title, rules, comparisons, summary), origin)


def _with_printable_names(comparison: Comparison) -> Comparison:
    entries = [
        entry._replace(name=terminal.printable(entry.name), error=terminal.printable(entry.error))
        for entry in comparison.entries
    ]
    image = terminal.printable(terminal.label(comparison.image))
    return comparison._replace(image=image, entries=entries)
