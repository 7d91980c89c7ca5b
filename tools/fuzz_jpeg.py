"""Feed damaged JPEG files to the packer, and their parts, damaged again, to the restorer.

Whatever is packed must come back the same. Damaged parts may be refused, or may give other bytes of
the right length. The rest is as in `tools.fuzz`; the damage to the parts follows from the file.
"""

import contextlib
import random
import re
import sys
import zlib
from pathlib import Path
from unittest import mock

import click

from fraczip import FraczipError
from fraczip.jpeg import decoding, packing
from tools import fuzz

ORIGINALS = Path(__file__).resolve().parent.parent / "tests" / "golden" / "jpeg"
HEADERS = re.compile(rb"\xff[\xc0-\xc4\xda\xdb\xdd]")
SMALL_NUMBERS = (0, 1, 2, 3, 4, 0x10, 0x11, 0x12, 0x21, 0x22, 0x44, 63, 64, 255)


def _in_a_header(dice: random.Random, data: bytes) -> bytes:
    """Random damage would mostly hit the coded data, and seldom leave a header valid."""
    starts, damaged = [found.start() for found in HEADERS.finditer(data)], bytearray(data)
    for _ in range(dice.choice((1, 1, 2, 3)) if starts else 0):
        at = min(dice.choice(starts) + dice.randrange(1, 19), len(data) - 1)
        damaged[at] = dice.choice((*SMALL_NUMBERS, data[at] ^ 1, dice.randrange(256)))
    return bytes(damaged)


class Corpus(fuzz.Corpus):
    def case(self, number: int) -> fuzz.Case:
        dice = random.Random(f"{self.seed} {number}")
        data, donor = dice.choice(self.files), dice.choice(self.files)
        at = dice.randrange(len(data))
        flipped = data[:at] + bytes([data[at] ^ (1 << dice.randrange(8))]) + data[at + 1 :]
        kinds = flipped, _in_a_header(dice, data), fuzz.damage(dice, data, donor)
        return fuzz.Case(dice.choice(kinds))


def make_corpus(seed: int) -> Corpus:
    files = [path.read_bytes() for path in sorted(ORIGINALS.glob("*.jpg"))]
    return Corpus("jpeg", seed, files, ".jpg")


def _damaged_parts(dice: random.Random, parts: list[bytes]) -> list[bytes]:
    index = dice.choice((0, 1, dice.randrange(len(parts))))
    if index == 0 and dice.random() < 0.9:
        skeleton = zlib.decompressobj(packing.RAW_DEFLATE, packing.dictionary()).decompress(
            parts[0]
        )
        part = zlib.compress(_in_a_header(dice, skeleton), wbits=packing.RAW_DEFLATE)
    else:
        part = fuzz.damage(dice, parts[index], dice.choice(parts))
    return [*parts[:index], part, *parts[index + 1 :]]


def examine(case: fuzz.Case) -> int:
    """Return a checksum of every result."""
    dice = random.Random(case.data)
    with mock.patch.object(packing, "STRIP_BLOCKS", dice.choice((1, 40, packing.STRIP_BLOCKS))):
        packed = packing.pack(case.data, 0, fuzz.MAX_PIXELS)
        pixels = decoding.decode(case.data, fuzz.MAX_PIXELS)
    if packed is None:
        return fuzz.REFUSED
    length, parts = packed
    try:
        assert packing.restore(parts, length) == case.data[:length]
    except FraczipError as error:
        raise AssertionError("what was packed is refused") from error
    results = [*parts, b"" if pixels is None else pixels.tobytes()]
    for _ in range(3):
        with contextlib.suppress(FraczipError):
            damaged = _damaged_parts(dice, list(parts))
            results.append(packing.restore(damaged, length, fuzz.MAX_PIXELS))
            assert len(results[-1]) == length
    return zlib.crc32(b"".join(results))


@click.command(help=__doc__)
@click.option("--count", default=20_000, show_default=True, help="Damaged files.")
@click.option("--seed", default=0, show_default=True)
@click.option(
    "--build", "builds", multiple=True, type=click.Choice(fuzz.BUILDS), default=fuzz.BUILDS
)
@click.option("--findings", "folder", type=Path, default="build/fuzz", show_default=True)
def main(count: int, seed: int, builds: list[str], folder: Path) -> None:
    packed, findings = fuzz.fuzz(make_corpus(seed), count, builds, folder, examine)
    print(f"jpeg: {count:,} files, {packed:,} packed, {len(findings)} findings")
    sys.exit(1 if findings else 0)


if __name__ == "__main__":
    main()
