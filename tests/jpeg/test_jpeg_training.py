"""The training script runs, and what it fits in floats works in the integer model."""

import pytest
from PIL import Image
from support.jpeg_files import PHOTO, saved

from fraczip import tables
from fraczip.jpeg import packing
from tools.train import jpeg


@pytest.mark.slow
def test_a_short_training_already_packs(tmp_path, monkeypatch):
    (tmp_path / "a.jpg").write_bytes(saved(size=(200, 200)))
    Image.fromarray(PHOTO[300:, :200]).save(tmp_path / "b.png")
    monkeypatch.setenv(tables.TRAINING_VARIABLE, "")
    data = saved(size=(300, 300), quality=90)
    try:
        jpeg.main(tmp_path, tmp_path, tmp_path / "tables", 300)
        assert tables.path_of("jpeg-hidden").parent == tmp_path / "tables"
        length, parts = packing.pack(data)
        assert packing.restore(parts, length) == data
    finally:
        tables.table.cache_clear()
    assert sum(map(len, parts)) < 0.82 * len(data)
