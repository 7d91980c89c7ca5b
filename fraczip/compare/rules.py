"""The rules of a race: who takes part, what they are tuned for, and what ranks them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fraczip.codec.best import measure_for
from fraczip.codec.options import BEST, LOSSLESS, Options, Target, make_options, tuning_for
from fraczip.errors import UsageError
from fraczip.images.peers import EXACT_PEERS, PEERS, Peer
from fraczip.methods import METHODS
from fraczip.methods.interface import PSNR, VISUAL

MEASURE_NAMES = {"ssimulacra2": "SSIMULACRA 2", "psnr": "PSNR"}  # By their JSON keys.
TUNING_NAMES = {VISUAL: "the eye", PSNR: "PSNR"}
_DEFAULT_EFFORT = 5
_GOALS = {
    "psnr": "The smallest file of at least {value} dB",
    "ssimulacra2": "The smallest file with a {measure} of at least {value}",
    "size": "The highest {measure} in at most {value} bytes",
    "bpp": "The highest {measure} in at most {value} bits per pixel",
    "ratio": "The highest {measure} at a ratio of at least {value}:1",
    "quality": "The highest {measure} in the size of {pacer}'s file at quality {value}",
    "params": "The highest {measure} in the size of {pacer}'s file",
    "lossless": "The smallest exact file",
}

Swept = int | float | str  # One value of a sweep.


class Sweep(NamedTuple):
    key: str
    races: Mapping[Swept, "Rules"]  # By value, in the order given.
    varied: frozenset[str]  # The codecs whose files depend on the value. The others run once.


class Rules(NamedTuple):
    target: Target
    tune: str  # Each codec takes this tuning if it has it.
    entrants: Mapping[str, Options]  # Our methods, by name.
    pacer: Options | None  # Where the target is no figure, this file's size is the ceiling.
    given: tuple[str, ...] = ()  # The parameters that the user fixed.
    sweep: Sweep | None = None

    @property
    def is_lossless(self) -> bool:
        return self.target == LOSSLESS

    @property
    def measure(self) -> str:
        return measure_for(self.target, self.tune)

    @property
    def peers(self) -> Mapping[str, Peer]:
        return EXACT_PEERS if self.is_lossless else PEERS[self.tune]

    def goal(self) -> str:
        """Return a sentence that says what ranks the entries."""
        races = self.sweep.races.values() if self.sweep else [self]
        *others, last = dict.fromkeys(f"{race.target.value:,.10g}" for race in races)
        goal = _GOALS[self.target.kind].format(
            value=f"{', '.join(others)} or {last}" if others else last,
            measure=MEASURE_NAMES[self.measure],
            pacer=self.pacer and self.pacer.method,
        )
        if self.sweep:
            return f"{goal} wins the race at each value of {self.sweep.key}."
        return f"{goal} comes first."

    def is_varied(self, name: str) -> bool:
        """Say whether a codec has a row for each value of a sweep."""
        return self.sweep is not None and name in self.sweep.varied

    def label(self, name: str, value: Swept | None) -> str:
        """Return a name that tells a codec's row from its others in a sweep."""
        return f"{name} at {self.sweep.key}={value}" if self.sweep and value is not None else name

    def tunings(self) -> str:
        """Return a sentence for each tuning, the race's own first, that names who has it."""
        if self.is_lossless:
            return ""
        tuned = {name: options.tune for name, options in self.entrants.items()}
        tuned |= {name: peer.tune for name, peer in self.peers.items()}
        return " ".join(
            f"Tuned for {TUNING_NAMES[tune]}: {', '.join(n for n in tuned if tuned[n] == tune)}."
            for tune in sorted(set(tuned.values()), key=lambda tune: tune != self.tune)
        )


def make_rules(
    methods: Sequence[str] | None = None,
    effort: int | None = None,
    params: Mapping[str, object] | None = None,
    tune: str | None = None,
    **targets: Any,
) -> Rules:
    """Check what a user asks of a race. Each parameter goes to the methods that have it."""
    effort, params = _DEFAULT_EFFORT if effort is None else effort, params or {}
    if targets.get("lossless"):
        make_options(None, effort, params, tune=tune, **targets)  # It refuses what has no place.
        everyone = [*(name for name in METHODS if METHODS[name].exact), BEST]
    elif params.get("paper") is True:
        everyone = [name for name in METHODS if METHODS[name].paper]
    else:
        everyone = list(METHODS)
    names = tuple(dict.fromkeys(everyone if methods is None else methods))
    entrants = {
        name: make_options(name, effort, _params_of(name, names, params), **targets)
        for name in names
    }
    for key in params:
        if not any(key in options.params for options in entrants.values()):
            raise UsageError(
                f"no method in the race has a parameter {key!r}; `fraczip methods` lists them"
            )
    settled = (options for options in entrants.values() if options.target.kind == "params")
    first = next(settled, None) or make_options(None, effort, **targets)
    race_tune = tune or _default_tuning(first.target, names)

    def tuned(options: Options) -> Options:
        return options._replace(tune=tuning_for(options.method, race_tune))

    entrants = {name: tuned(options) for name, options in entrants.items()}
    has_pacer = first.target.kind in ("quality", "params")
    pacer = entrants.get(first.method, tuned(first)) if has_pacer else None
    return Rules(first.target, race_tune, entrants, pacer, tuple(params))


def has_parameter(method: str, key: str) -> bool:
    return method in METHODS and any(p.name == key for p in METHODS[method].parameters)


def _params_of(
    method: str, methods: Sequence[str], params: Mapping[str, object]
) -> Mapping[str, object]:
    if len(methods) == 1:  # Its own refusal of a parameter lists those that it has.
        return params
    return {key: value for key, value in params.items() if has_parameter(method, key)}


def _default_tuning(target: Target, methods: Sequence[str]) -> str:
    if target.kind in ("psnr", "lossless"):
        return PSNR
    if target.kind in ("ssimulacra2", "quality"):
        return VISUAL
    # Where none of ours is tuned for the eye, only PSNR makes a fair race.
    return VISUAL if any(tuning_for(name, VISUAL) == VISUAL for name in methods) else PSNR
