"""Join our ES modules into one script, which a page loads at once or holds inline.

This is no general bundler. The modules import only each other, by name and one line at a time, and
no two have a top-level name in common.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

SOURCES = Path(__file__).parent

_IMPORT = re.compile(r'^import \{[^}]*\} from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=const|class|function|async)", re.MULTILINE)


def bundle(entry: str, constants: Mapping[str, Any]) -> str:
    """Return the entry after all that it imports. Only an `export { ... }` list stays an export.

    A constant called NAME stands for a module `name.js` that exports it.
    """
    generated = {
        f"{name.lower()}.js": f"const {name} = {json.dumps(value, separators=(',', ':'))};\n"
        for name, value in constants.items()
    }
    texts: dict[Path, str] = {}

    def add(path: Path) -> None:
        if path not in texts:
            text = generated.get(path.name) or path.read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add((path.parent / imported).resolve())
            texts[path] = _EXPORT.sub("", _IMPORT.sub("", text))

    add(SOURCES / entry)
    return "\n".join(f"// ---- {path.name}\n\n{text.lstrip()}" for path, text in texts.items())
