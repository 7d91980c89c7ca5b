"""Our methods and the peers on one picture, at one target."""

import contextlib
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fraczip.codec import decoder, encoder
from fraczip.codec.best import rank
from fraczip.codec.options import BEST, DEFAULT_QUALITY, FLOORS, Options, Target, tuning_for
from fraczip.compare.metrics import Score, score
from fraczip.compare.peer_search import PeerSearch, Point
from fraczip.compare.rules import Rules, Swept
from fraczip.errors import FraczipError
from fraczip.format.metadata import to_chunks
from fraczip.images.picture import Picture
from fraczip.methods import METHODS
from fraczip.native.threads import run_all

T = TypeVar("T")

# These span the useful range. Each costs an encode, so there are few.
CURVE_QUALITIES = (5, 20, 60, 85, 95)
_WARM_UP_SIDE = 48  # A corner of this side is coded first, to load the kernels.

Curves = dict[str, list[Point]]


class Entry(NamedTuple):
    """One row of a comparison. It has either a score or an error."""

    name: str
    score: Score | None = None
    picture: Picture | None = None
    encode_seconds: float | None = None  # Both are CPU time, summed over threads.
    decode_seconds: float | None = None
    setting: str = ""
    tune: str = ""
    error: str = ""
    value: Swept | None = None  # That of a sweep, if the codec's file depends on it.


class Race:
    """Codes one picture with each codec, and measures the results.

    Whatever is timed runs alone, as the clock is that of the whole process.
    `step` is called before each method, and before the peers, in a race and in its curves.
    """

    def __init__(
        self, original: Picture, rules: Rules, step: Callable[[], None] = lambda: None
    ) -> None:
        self.original, self.rules, self.step = original, rules, step
        self._corner = Picture(original.pixels[:_WARM_UP_SIDE, :_WARM_UP_SIDE])
        self.peer_searches = {
            name: PeerSearch(peer, original) for name, peer in rules.peers.items()
        }
        self._last_pace: tuple[Options, Entry] | None = None

    def run(self) -> Iterator[Entry]:
        """Yield an entry for each of our entrants and for each peer, as they finish.

        In a sweep, a codec whose file depends on the value has an entry for each value.
        """
        rules, sweep = self.rules, self.rules.sweep
        codecs = {*rules.entrants, *rules.peers}
        if sweep is None:
            yield from self._race(rules, codecs)
            return
        for value, race in sweep.races.items():
            try:
                entries = list(self._race(race, codecs))
            except FraczipError as error:  # This value gave no ceiling, but the next one may.
                entries = [Entry(name, error=str(error)) for name in rules.entrants]
                entries = [entry for entry in entries if entry.name in codecs]
            for entry in entries:
                yield entry._replace(value=value) if entry.name in sweep.varied else entry
            codecs &= sweep.varied

    def _race(self, rules: Rules, codecs: Collection[str]) -> Iterator[Entry]:
        target, pacer = rules.target, rules.pacer
        waiting = {name: options for name, options in rules.entrants.items() if name in codecs}
        if pacer:
            pace = self._pace(pacer)
            if pace.score is None:
                raise FraczipError(pace.error)
            if waiting.pop(pacer.method, None):
                yield pace
            for name in [name for name in waiting if self._keeps_own_size(waiting[name])]:
                yield self.method(waiting.pop(name))
            target = Target("size", pace.score.bytes)
        elif target.kind not in FLOORS and not rules.is_lossless:
            target = Target("size", encoder.ceiling(self.original.pixels, target))
        yield from (self.method(options._replace(target=target)) for options in waiting.values())
        if any(name in codecs for name in rules.peers):
            yield from self.peers(target)

    def _pace(self, pacer: Options) -> Entry:
        """Code the file that sets the ceiling, unless the last race of a sweep had the same."""
        if self._last_pace is None or self._last_pace[0] != pacer:
            self._last_pace = pacer, self.method(pacer)
        return self._last_pace[1]

    def _keeps_own_size(self, options: Options) -> bool:
        """Say whether an entrant is not held to the size of the pacer's file."""
        if options.method == BEST:
            # It starts from the default's file, which a size would not give.
            return options.target.kind == "quality"
        swept = self.rules.sweep and self.rules.sweep.key
        return any(p.settles_size and p.name == swept for p in METHODS[options.method].parameters)

    def method(self, options: Options) -> Entry:
        self.step()
        name = options.method
        try:
            self._warm_up(options)
            encoded, encode_seconds = timed(lambda: _encode(self.original, options))
        except FraczipError as error:
            return Entry(name, error=str(error))
        pixels, decode_seconds = timed(lambda: _decode(encoded.data))
        picture = Picture(pixels, self.original.metadata)
        figures = score(self.original, picture, len(encoded.data))
        setting = self._setting(options) if encoded.method == name else encoded.method
        tune = "" if self.rules.is_lossless else tuning_for(encoded.method, options.tune)
        return Entry(name, figures, picture, encode_seconds, decode_seconds, setting, tune)

    def peers(self, target: Target) -> Iterator[Entry]:
        """Yield each peer's entry for a size in bytes, a floor or an exact file."""

        def find_setting(search: PeerSearch) -> None:
            with contextlib.suppress(FraczipError):
                search.knob_for(target)

        self.step()
        # The searches run side by side, untimed. Each remembers its tries for the loop below.
        run_all(find_setting, self.peer_searches.values())
        for name, search in self.peer_searches.items():
            try:
                yield self.peer(name, search.knob_for(target))
            except FraczipError as error:
                yield Entry(name, error=str(error))

    def peer(self, name: str, knob: float) -> Entry:
        peer = self.rules.peers[name]
        peer.decode(peer.encode(self._corner, knob), self._corner)  # Its library loads untimed.
        data, encode_seconds = timed(lambda: peer.encode(self.original, knob))
        picture, decode_seconds = timed(lambda: peer.decode(data, self.original))
        if self.rules.is_lossless and not np.array_equal(picture.pixels, self.original.pixels):
            raise FraczipError("its file did not decode to the same samples")
        figures, setting = score(self.original, picture, len(data)), peer.setting.format(knob)
        return Entry(name, figures, picture, encode_seconds, decode_seconds, setting, peer.tune)

    def peer_curves(self) -> Curves:
        self.step()
        return {name: search.curve() for name, search in self.peer_searches.items()}

    def method_point(self, options: Options) -> Point:
        """Return the size and measures of one real round trip, which is not timed."""
        data = _encode(self.original, options).data
        return Point.of(self.original, _decode(data), len(data))

    def method_curve(self, options: Options) -> list[Point]:
        self.step()
        ladder = [options._replace(target=Target("quality", q)) for q in CURVE_QUALITIES]
        try:
            return run_all(self.method_point, ladder)
        except FraczipError:
            return []

    def _setting(self, options: Options) -> str:
        given = (key for key in self.rules.given if key in options.params)
        fixed = (f"{key}={str(options.params[key]).lower()}" for key in given)
        return ", ".join([f"effort {options.effort}", *fixed])

    def _warm_up(self, options: Options) -> None:
        """Import, compile and load on a corner of the picture, so that none of it is timed."""
        if not self.rules.is_lossless:
            options = options._replace(target=Target("quality", DEFAULT_QUALITY))
        with contextlib.suppress(FraczipError):  # The parameters may suit only the whole picture.
            Race(self._corner, self.rules).method_point(options)


def in_order(entries: Sequence[Entry], rules: Rules) -> list[Entry]:
    """Put the best first, and those that missed the target last. A sweep goes codec by codec."""
    if rules.sweep:
        codecs = [*rules.entrants, *rules.peers]
        return sorted(entries, key=lambda entry: codecs.index(entry.name))

    def standing(entry: Entry) -> tuple[float, float]:
        assert entry.score
        if rules.is_lossless:
            return entry.score.bytes, 0
        return rank(rules.target, entry.score.bytes, getattr(entry.score, rules.measure))

    scored = sorted((entry for entry in entries if entry.score), key=standing)
    return scored + [entry for entry in entries if not entry.score]


def _encode(picture: Picture, options: Options) -> encoder.Encoded:
    return encoder.encode(picture.pixels, options, to_chunks(picture.metadata), measure=False)


def _decode(data: bytes) -> np.ndarray:
    """The file is our own, of a picture that has passed the user's limit on pixels."""
    return decoder.decode(data, max_pixels=sys.maxsize)


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start
