"""Write the list of kernels, by running the commands in every way and watching what they call.

The ways follow from the registry of methods, so a new method, parameter or kernel needs no edit
here. A new flag that leads to other kernels does.
"""

import argparse
import contextlib
import importlib
import io
import pkgutil
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image

import fraczip
from fraczip.cli.group import run_command
from fraczip.format.metadata import Metadata
from fraczip.images.formats import WRITABLE
from fraczip.images.picture import Picture
from fraczip.images.write import write_picture
from fraczip.methods import METHODS, Method, Parameter
from fraczip.native import listing, threads
from fraczip.native.arguments import flatten
from fraczip.native.kernel import Kernel
from fraczip.native.listing import LOSSLESS, Call

ROOT = Path(__file__).resolve().parent.parent
GOLDEN = ROOT / "tests" / "golden"

TARGETS = ("-q 3", "-q 100", "--psnr 30", "--size 700", "--ssimulacra2 50")
VIEWS = ("--scale 2", "--scale 0.5", "--scale 2 --upscaler maps", "--raw")
VIEWS += ("--scale 2 --upscaler similarity", "--iterations 2", "--iterations 2 --start dot.png")
OTHER_COMMANDS = (
    "encode text.png -m best --psnr 30 -o a.fzip",
    "compare text.png a.fzip",
    "compare grey.png deep.png",
    "compare deep.png grey.png",
    "compare alpha.png -m hybrid --ratio 4",
    "encode photo.jpg --archive -o a.fzip",
    "decode a.fzip -o a.png",
    "render fern -o a.png --width 32",
    "render fern -o a.png --width 32 --shade",
    "render sierpinski -o a.png --width 32 --iterations 2",
    "render sierpinski -o a.gif --width 32 --iterations 2 --start colour.png",
    "render sierpinski -o a.png --width 32 --iterations 2 --start grey.png",
    "render sierpinski-family -o a.png --width 32",
)


def write_pictures() -> list[str]:
    photo = np.array(Image.open(ROOT / "samples" / "astronaut.png"))[80:121, 190:240]
    page = np.array(Image.open(ROOT / "samples" / "text.png"))[20:84, 20:100]
    ramp = np.broadcast_to(np.linspace(-100, 355, 50).clip(0, 255).astype(np.uint8), (41, 50))
    pictures = {
        "colour": photo,
        "grey": photo[..., 1],
        "alpha": np.dstack([photo, ramp]),
        "grey-alpha": np.dstack([photo[..., 1], ramp]),
        "deep": photo[..., 1].astype(np.uint16) * 250 + ramp,
        "text": np.dstack([page, page // 2 + 100, 255 - page]),
        "flat": np.full((20, 20, 3), 77, np.uint8),
        "dot": photo[:1, :1],
        "noise": np.random.default_rng(0).integers(256, size=(16, 16), dtype=np.uint8),
    }
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(f"{name}.png")
    Image.fromarray(photo).save("photo.jpg")
    hdr = Picture(np.dstack([photo, ramp]) * np.uint16(200), Metadata(cicp=bytes([9, 16, 0, 1])))
    Path("hdr.png").write_bytes(write_picture(hdr, WRITABLE["png"])[0])
    return [f"{name}.png" for name in pictures]


def values_of(parameter: Parameter) -> list[Any]:
    """Return every word, and numbers from the low end and from within the range."""
    if parameter.kind in (bool, str):
        return list(parameter.words) or [True, False]
    usual = parameter.only[len(parameter.only) // 2] if parameter.only else min(8, parameter.high)
    lowest = parameter.only[0] if parameter.only else parameter.low
    return [*parameter.words, *dict.fromkeys([lowest, max(usual, lowest)])]


def encodings_of(method: Method, pictures: list[str]) -> Iterator[str]:
    yield from (*pictures, "text.png -e 9", "text.png -q 100", "grey.png --paper")
    yield from ("alpha.png --lossless", "deep.png --lossless", "alpha.png --lossy-alpha")
    if method.deep_tool:
        yield from (f"{name}.png --keep-depth" for name in ("deep", "hdr"))
        yield from ("hdr.png --keep-depth --psnr 40", "hdr.png --keep-depth --ssimulacra2 50")
    settings = [*TARGETS, "-e 1", "-e 9", "-j 1", "-j 2", "--paper"]
    settings += [f"--tune {tune}" for tune in method.tunings[1:]]
    settings += [f"-p {p.name}={value}" for p in method.parameters for value in values_of(p)]
    yield from (f"colour.png {setting}" for setting in settings)


@contextlib.contextmanager
def watching() -> Iterator[set[Call]]:
    """Collect the kernels that are called meanwhile, with the types of their arguments."""
    calls: set[Call] = set()
    call = Kernel.__call__

    def watched(kernel: Kernel, *arguments: Any) -> Any:
        calls.add((kernel.kernel_source, flatten(arguments, [])[1]))
        return call(kernel, *arguments)

    with mock.patch.object(Kernel, "__call__", watched):
        yield calls


class Survey:
    """Runs command lines in the current folder, and notes what each kernel is used for."""

    def __init__(self) -> None:
        self.uses_of: dict[Call, set[str]] = defaultdict(set)

    def run(self, line: str, *uses: str) -> frozenset[Call] | None:
        """Return what it called, or None if it was refused, as some rightly are."""
        out, err = io.StringIO(), io.StringIO()
        with watching() as calls, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = run_command(line.split())
        threads.set_limit(None)
        if "internal error" in err.getvalue():
            raise RuntimeError(f"fraczip {line}: {err.getvalue()}")
        for call in calls:
            self.uses_of[call].update(uses)
        return None if status else frozenset(calls)

    def method(self, method: Method, pictures: list[str]) -> None:
        name = method.name
        self.run(f"encode colour.png -m {name} -o a.fzip", name, f"{name} encode")
        self.run("decode a.fzip -o a.png", name, f"{name} decode")
        seen: set[frozenset[Call] | None] = set()

        def look_at_file() -> None:
            """Look in every way at one file of each kind, by the kernels that decode it."""
            if (kind := self.run("info a.fzip --verify", name)) not in seen:
                seen.add(kind)
                for view in VIEWS:
                    self.run(f"decode a.fzip -o a.ppm {view}", name)
                self.run("info a.fzip --draw a.png", name)
                self.run("info a.fzip --draw a.svg", name)
                self.run("info a.fzip --code code.json", name)

        for encoding in encodings_of(method, pictures):
            if self.run(f"encode {encoding} -m {name} -o a.fzip", name) is not None:
                look_at_file()
        for golden in sorted(GOLDEN.glob(f"{name}-*.fzip")):
            shutil.copy(golden, "a.fzip")
            look_at_file()

    def everything(self) -> None:
        pictures = write_pictures()
        for method in METHODS.values():
            self.method(method, pictures)
        for picture in pictures:
            self.run(f"encode {picture} --lossless -o a.fzip", LOSSLESS)
            self.run("decode a.fzip -o a.png", LOSSLESS)
            self.run(f"encode {picture} -o a.fzip", LOSSLESS)  # The default may be exact.
        page = np.array(Image.open(ROOT / "samples" / "text.png")) > 128  # Its marks repeat.
        Image.fromarray(page).save("page.png")
        for name in ("photo.jpg", "page.png"):
            self.run(f"encode {name} --lossless -o a.fzip", LOSSLESS)
            self.run("decode a.fzip -o a.png", LOSSLESS)
        for line in ("encode page.png -o a.fzip", "info a.fzip --draw a.png"):
            self.run(line, "bilevel")
        for line in OTHER_COMMANDS:
            if self.run(line) is None:
                raise RuntimeError(f"fraczip {line} failed")


def defined_kernels() -> set[FunctionType]:
    names = [module.name for module in pkgutil.walk_packages(fraczip.__path__, "fraczip.")]
    skipped = ("fraczip.native.", "fraczip.pillow", "fraczip.__main__")  # These act on import.
    modules = [importlib.import_module(name) for name in names if not name.startswith(skipped)]
    values = [value for module in modules for value in vars(module).values()]
    return {value.kernel_source for value in values if isinstance(value, Kernel)}


def current_list() -> str:
    survey = Survey()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        survey.everything()
    uses_of = survey.uses_of
    return listing.text(listing.Entry.of(*call, uses) for call, uses in uses_of.items())


def unlisted_kernels() -> list[str]:
    listed = {function for function, _ in listing.needed_for(None)}
    return sorted(f"{f.__module__}.{f.__name__}" for f in defined_kernels() - listed)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    text = current_list()
    listing.PATH.write_text(text, "utf-8")
    print(f"{len(text.splitlines())} kernels in {listing.PATH.relative_to(ROOT)}")
    listing.entries.cache_clear()
    if unlisted := unlisted_kernels():
        sys.exit(f"no command calls {', '.join(unlisted)}; add one to tools/list_kernels.py")


if __name__ == "__main__":
    main()
