"""The decoder that is written from the specification agrees with the real one."""

import pytest
from reference import jpeg
from support.jpeg_files import whole_files

from fraczip.jpeg import packing

FILES = whole_files() | {"cut-off": whole_files()["odd-progressive"][:1200]}
QUICK = ("cmyk", "odd-progressive", "cut-off")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in FILES]
)
def test_it_restores_what_is_packed(name, monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 50)
    length, parts = packing.pack(FILES[name])
    assert jpeg.restore(parts, length) == FILES[name][:length]
