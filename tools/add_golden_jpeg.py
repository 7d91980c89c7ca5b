"""Pack each JPEG file in tests/golden/jpeg/ that has no parts yet. Parts are never replaced."""

import argparse
import json
import zlib
from base64 import b64encode
from pathlib import Path
from unittest.mock import patch

from fraczip.jpeg import decoding, packing

GOLDEN = Path(__file__).resolve().parent.parent / "tests" / "golden" / "jpeg"
IN_STRIPS = ("restarts", "progressive", "odd-progressive", "thirds")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for path in sorted(GOLDEN.glob("*.jpg")):
        if not path.with_suffix(".json").exists():
            data = path.read_bytes()
            strip_blocks = 40 if path.stem in IN_STRIPS else packing.STRIP_BLOCKS
            with patch.object(packing, "STRIP_BLOCKS", strip_blocks):
                parts = [b64encode(part).decode() for part in packing.pack(data).parts]
            pixels = decoding.decode(data)
            golden = {"pixels_crc": None if pixels is None else zlib.crc32(pixels), "parts": parts}
            path.with_suffix(".json").write_text(json.dumps(golden, indent=1) + "\n")
            print("added", path.stem)


if __name__ == "__main__":
    main()
