import json
import shutil
import subprocess
from pathlib import Path

import pytest
from support.cli import succeed


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web") / "site"
    succeed("compile", "--web", folder)
    return folder


@pytest.fixture
def node(site, tmp_path):
    """Return a function that calls one of fraczip.js's on each of some files, all at once."""
    is_recent = ["node", "--eval", "new DecompressionStream('deflate-raw')"]
    if not shutil.which("node") or subprocess.run(is_recent, capture_output=True).returncode:
        pytest.skip("there is no Node.js 20.12 or later")

    def call(task, files, **options):
        requests = []
        for number, data in enumerate(files):
            (path := tmp_path / f"{number}.fzip").write_bytes(data)
            requests.append([task, str(path), options])
        command = ["node", Path(__file__).with_name("decode.mjs"), site / "fraczip.js"]
        done = subprocess.run(command, input=json.dumps(requests), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call
