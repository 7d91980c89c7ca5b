import re
import shutil
import sys

import pytest
from support.cli import photo, save, spawn

from fraczip.compare.peer_search import PeerSearch
from fraczip.images.picture import Picture
from fraczip.native import threads
from tools.bench import lossless, tables


@pytest.mark.slow
def test_the_benchmark_prints_every_table(tmp_path):
    save(tmp_path / "a.png", photo(3, 64, 64))
    how = ("-m", "hybrid", "--psnr", 33, "--megapixels", 0.01, "--grey", "--cache", tmp_path / "c")
    result = spawn(tmp_path, *how, command=[sys.executable, "-m", "tools.bench.tables"])
    assert result.returncode == 0, result.stderr
    lines = result.stdout.decode().splitlines()
    assert sum(line.startswith("|---") for line in lines) == 6
    assert next(line for line in lines if line.startswith("| hybrid")).count("%") >= 4


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("node"), reason="there is no Node.js")
def test_the_browsers_table_counts_what_a_page_loads(tmp_path):
    save(tmp_path / "a.png", photo(3, 64, 64))
    result = spawn(tmp_path, "-m", "predictive", command=[sys.executable, "-m", "tools.bench.web"])
    assert result.returncode == 0, result.stderr
    assert re.search(r"`predictive` .* ms \| [34]\d kB \|$", result.stdout.decode().strip())


@pytest.mark.slow
def test_the_busy_cores_are_measured_both_ways(tmp_path):
    save(tmp_path / "a.png", photo(3, 64, 64))
    result = spawn(tmp_path, command=[sys.executable, "-m", "tools.bench.cores"])
    assert result.returncode == 0, result.stderr
    assert re.findall(r"^\| (\w+) \| [\d.]+ ms", result.stdout.decode(), re.M) == [
        "Decode",
        "Encode",
    ]


def test_a_size_table_counts_what_it_leaves_out_and_keeps_the_curves(tmp_path, capsys, monkeypatch):
    line = ["", "-m", "hybrid", "--peers", "jpeg", "--cache", str(tmp_path), "-q", "60", "100"]
    monkeypatch.setattr(sys, "argv", line)
    pictures, options = {"a": Picture(photo(3, 48, 64))}, tables.arguments()
    tables.size_table(pictures, "psnr", options)
    table = capsys.readouterr().out
    assert "equal PSNR" in table and "4:2:0" in table and table.endswith("% (1 left out) |\n")

    monkeypatch.delattr(PeerSearch, "curve")
    tables.size_table(pictures, "psnr", options)
    assert capsys.readouterr().out == table
    with pytest.raises(AttributeError):  # Other pixels need a curve of their own.
        tables.size_table({"a": Picture(255 - photo(3, 48, 64))}, "psnr", options)


@pytest.mark.slow
def test_the_papers_tables_stand_beside_ours():
    result = spawn("--only", "mendivil", command=[sys.executable, "-m", "tools.papers"])
    assert result.returncode == 0, result.stderr
    assert "| `vvar`, V = 256 | 5120 | 27.72 | 5120 |" in result.stdout.decode()


def test_the_lossless_table_has_a_row_for_each_effort(tmp_path, capsys):
    save(tmp_path / "a.png", photo(3, 48, 64))
    try:
        lossless.main([str(tmp_path), "--deep", "-e", "1", "-e", "3"], standalone_mode=False)
    finally:
        threads.set_limit(None)
    rows = capsys.readouterr().out.splitlines()[2:]
    assert [row.split(" | ")[1] for row in rows] == ["1", "3"]
    assert all(row.count("%") == 2 and row.endswith("| 1 predictive |") for row in rows)
