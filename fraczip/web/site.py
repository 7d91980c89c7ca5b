"""The files of `fraczip compile --web`."""

import base64
import contextlib
import hashlib
import json
import os
from collections.abc import Collection

from fraczip import __version__
from fraczip.errors import FraczipError
from fraczip.files import paths
from fraczip.files.output import write_output
from fraczip.web import registry
from fraczip.web.bundle import SOURCES, bundle
from fraczip.web.registry import Files, Registry

MODULE, TYPES, PACKAGE, VIEWER = "fraczip.js", "fraczip.d.ts", "package.json", "viewer.html"


def write(folder: str, methods: Collection[str] | None = None) -> None:
    """Replace our own files in a folder, and leave any others."""
    _spare_foreign_package(os.path.join(folder, PACKAGE))
    contents = files(methods)
    with paths.writing(folder):
        os.makedirs(os.path.join(folder, registry.FOLDER), exist_ok=True)
    for name, data in contents.items():
        write_output(os.path.join(folder, name), data)


def files(methods: Collection[str] | None = None) -> Files:
    built = registry.build(methods)
    banner = f"/*! fraczip {__version__}, MIT licence. Written by `fraczip compile --web`. */\n\n"
    texts = {
        MODULE: banner + bundle(f"js/{MODULE}", {"REGISTRY": built.facts}),
        TYPES: (SOURCES / "js" / TYPES).read_text("utf-8"),
        PACKAGE: _package(),
        VIEWER: _viewer(built),
    }
    # The module comes after the files that it names, as the folder may be in use.
    return built.files | {name: text.encode() for name, text in texts.items()}


def _spare_foreign_package(path: str) -> None:
    """The folder may be the top of someone's own project."""
    if not os.path.exists(path):
        return
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError), open(path, "rb") as file:
        if json.load(file)["name"] == "fraczip":
            return
    raise FraczipError(f"{path} belongs to another package; name a folder of its own")


def _package() -> str:
    package = {
        "name": "fraczip",
        "version": __version__,
        "description": "Decodes .fzip pictures in browsers and in Node.js",
        "license": "MIT",
        "type": "module",
        "main": MODULE,
        "types": TYPES,
        "exports": {".": {"types": f"./{TYPES}", "default": f"./{MODULE}"}},
        "files": [MODULE, TYPES, registry.FOLDER],
        "engines": {"node": ">=20.12"},
    }
    return json.dumps(package, indent=2) + "\n"


def _viewer(built: Registry) -> str:
    """It is one file, because a page that is opened from a disk may load no other."""
    import jinja2

    embedded = {name: base64.b64encode(data).decode() for name, data in built.files.items()}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["sha256"] = _policy_hash
    return environment.from_string((SOURCES / "viewer" / VIEWER).read_text("utf-8")).render(
        style=(SOURCES / "viewer/viewer.css").read_text("utf-8"),
        script=bundle("viewer/viewer.js", {}),
        worker=bundle("viewer/worker.js", {"REGISTRY": built.facts, "EMBEDDED": embedded}),
    )


def _policy_hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
