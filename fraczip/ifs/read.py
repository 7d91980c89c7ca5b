"""Systems from the bytes of a JSON file, or of a Fractint .ifs file."""

import codecs
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from fraczip.errors import FraczipError
from fraczip.ifs.systems import Family, System

MAX_BYTES = 4 << 20  # The largest collections hold some thousands of entries, in far less.
MAX_NUMBER = 1e12  # Up to this, no product of maps that we form overflows.
_LISTED_NAMES = 12
_LEAST_PROBABILITY = 2**-15  # Fractint's random numbers have 15 bits.
_JSON_FORM = '{"maps": [[a, b, c, d, e, f], ...]}'
_JSON_START = re.compile(r'\s*(\[\s*[\[{\]\d.-]|\{\s*(["\']|\w+\s*:\s*\[|\}\s*$|$))')
_JSON_KEY = re.compile(r'"maps"\s*:\s*\[')  # It tells JSON that has something pasted before it.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Entry(NamedTuple):
    """One system of a file. It is parsed only if it is wanted, so a bad one spoils no other."""

    name: str
    parse: Callable[[], System]


class Chosen(NamedTuple):
    family: Family
    notices: tuple[str, ...] = ()


def read_family(data: bytes, names: Sequence[str] = (), as_family: bool = False) -> Chosen:
    """Return the named systems of a file. Without names, return all those of a JSON file; of a
    Fractint file, all if they are wanted `as_family`, and otherwise the first."""
    text = _text_of(data)
    is_json = bool(_JSON_START.match(text) or _JSON_KEY.search(re.sub(r";.*", "", text)))
    entries, notices = _json_entries(text) if is_json else (list(_fractint_entries(text)), ())
    if not entries:
        raise FraczipError(f"it holds no system: neither {_JSON_FORM} nor a Fractint entry")
    if names:
        entries = [_named(entries, name) for name in names]
    elif len(entries) > 1 and not (is_json or as_family):
        notices = (f"drew its first entry; `entry` chooses among {_listed(entries)}",)
        entries = entries[:1]
    return Chosen(tuple(entry.parse() for entry in entries), notices)


def _text_of(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise FraczipError(f"it is over {MAX_BYTES >> 20} MiB, which is too large for a system")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:  # Old files have accents and drawings of DOS in their comments.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp437")
    text = text.partition("\x1a")[0]  # DOS ends a file with Ctrl-Z, and may pad it after that.
    if "\0" in text or data.startswith(b"\x89PNG"):
        raise FraczipError("it is not text; a system is a JSON or Fractint .ifs file")
    return re.sub(r"\r+\n|\r", "\n", text)


def _listed(entries: Sequence[Entry]) -> str:
    more = len(entries) - _LISTED_NAMES
    names = ", ".join(entry.name[:40] for entry in entries[:_LISTED_NAMES])
    return names + (f" and {more} more" if more > 0 else "")


def _named(entries: Sequence[Entry], name: str) -> Entry:
    """As in Fractint, case does not count, and the first of several with one name does."""
    for entry in entries:
        if entry.name.casefold() == name.casefold():
            return entry
    raise FraczipError(f"it has no entry {name!r}, only {_listed(entries)}")


def _system(name: str, rows: Sequence[tuple[str, Sequence[float]]]) -> System:
    """Each row comes with the words that place it in the file."""
    if not rows:
        raise FraczipError(f"{name or 'it'} has no maps")
    for place, row in rows:
        if len(row) not in (6, 7):
            raise FraczipError(f"{place} has {len(row)} numbers; a map has 6, or 7 with its weight")
        if len(row) != len(rows[0][1]):
            raise FraczipError(f"{place} has {len(row)} numbers; give all maps a weight, or none")
        if not all(abs(number) <= MAX_NUMBER for number in row):
            raise FraczipError(f"{place} has a number that is not between ±{MAX_NUMBER:g}")
        if len(row) == 7 and row[6] < 0:
            raise FraczipError(f"{place} has a negative weight")
    # The chaos game never takes a map of weight 0. Fractint's files have such rows as padding.
    if weighted := [row for _, row in rows if any(row[6:])]:
        maps = tuple(tuple(row[:6]) for row in weighted)
        return System(name, maps, tuple(row[6] for row in weighted))
    return System(name, tuple(tuple(row[:6]) for _, row in rows))


def _json_entries(text: str) -> tuple[list[Entry], tuple[str, ...]]:
    try:
        document = json.loads(text, parse_int=float, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise FraczipError(f"it is not valid JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise FraczipError(f"it is nested too deeply to be {_JSON_FORM}") from None
    is_family = isinstance(document, dict) and "systems" in document
    members = document["systems"] if is_family else [document]
    if not isinstance(members, list) or not all(
        isinstance(member, dict) and isinstance(member.get("maps"), list) for member in members
    ):
        form = f'{{"systems": [{_JSON_FORM}, ...]}}' if is_family else _JSON_FORM
        raise FraczipError(f"its JSON must have the form {form}")
    entries = []
    for number, member in enumerate(members, 1):
        name = str(member.get("name") or (f"system {number}" if is_family else ""))
        entries.append(Entry(name, partial(_json_system, name, member["maps"])))
    unused = {key for member in members for key in member} - {"name", "maps"}
    unused |= document.keys() - {"name", "systems"} if is_family else set()
    keys = ", ".join(json.dumps(key[:40]) for key in sorted(unused)[:_LISTED_NAMES])
    return entries, (f"ignored {keys}",) if unused else ()


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise FraczipError("its JSON has one key twice in an object")
    return members


def _json_system(name: str, maps: list[object]) -> System:
    rows = []
    for number, row in enumerate(maps, 1):
        place = f"map {number}" + (f" of {name}" if name else "")
        if not isinstance(row, list) or not all(isinstance(item, float) for item in row):
            raise FraczipError(f"{place} must be a list of numbers, [a, b, c, d, e, f]")
        rows.append((place, row))
    return _system(name, rows)


def _fractint_entries(text: str) -> Iterator[Entry]:
    """An entry is `name { numbers }`, and a semicolon starts a comment. Collections also hold
    prose: between the entries, and in braces that have no name or the name `comment`."""
    text, line, position = re.sub(r";.*", "", text), 1, 0
    for block in re.finditer(r"\{([^{}]*)(\}?)", text):
        before = text[position : block.start()]
        line, position = line + before.count("\n"), block.end()
        heading = before.rstrip().rpartition("\n")[2]
        name = re.sub(r"\(3D\)", "", heading, flags=re.IGNORECASE)
        is_solid, name = name != heading, name.strip()
        has_own_name = bool(name and before.rpartition("\n")[2].strip())
        starts_with_number = bool(_NUMBER.match(block[1].lstrip()))
        if name.casefold() != "comment" and (has_own_name or starts_with_number):
            name = name or f"line {line}"
            body = block[1] if block[2] else None
            yield Entry(name, partial(_fractint_system, name, is_solid, line, body))
        line += block[0].count("\n")


def _fractint_system(name: str, is_solid: bool, first_line: int, body: str | None) -> System:
    if body is None:
        raise FraczipError(f"{name}, from line {first_line}, has no closing brace")
    if is_solid:
        raise FraczipError(f"{name} is three-dimensional, and only plane systems are drawn")
    lines = [(f"line {n}", line) for n, line in enumerate(body.split("\n"), first_line)]
    rows = [(place, row) for place, line in lines if (row := _numbers(place, line))]
    numbers = [number for _, row in rows for number in row]
    # Fractint ignores the ends of lines, so mail may have wrapped them, or one may hold all maps.
    if len(numbers) % 7 == 0 and any(len(row) not in (6, 7) for _, row in rows):
        starts = range(0, len(numbers), 7)
        rows = [(f"map {at // 7 + 1} of {name}", numbers[at : at + 7]) for at in starts]
    _give_remainder_to_last([row for _, row in rows])
    return _system(name, rows)


def _give_remainder_to_last(rows: Sequence[list[float]]) -> None:
    """Where the weights add up to less than 1, Fractint takes the last map the rest of the time.

    Weights that are all 0, or missing or negative, are left for `_system` to deal with.
    """
    weights = [row[6] if len(row) == 7 else -1 for row in rows]
    if any(weights) and min(weights) >= 0 and 1 - sum(weights) >= _LEAST_PROBABILITY:
        rows[-1][6] = 1 - sum(weights[:-1])


def _numbers(place: str, line: str) -> list[float]:
    if re.search(r"\d,\d", line) and re.search(r"\d\s+[-+\d]", line):
        raise FraczipError(f"{place} has a decimal comma; write 0.5 for 0,5")
    words = line.replace(",", " ").replace("\N{MINUS SIGN}", "-").split()
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise FraczipError(f"{place} has {word[:40]!r} where a number belongs")
    return [float(word) for word in words]
