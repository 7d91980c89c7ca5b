"""--scheduler, on a real scheduler and two workers that listen on loopback only."""

import contextlib
import io
import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.cli import COMMAND, environment, photo, run, save, spawn, succeed, tree

from fraczip.cli.cluster import ByteBudget, Cluster
from fraczip.files.conversion import Converted, Progress
from fraczip.native import threads

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
FILES = 60


def with_dask(test):
    absent = pytest.mark.skipif(not find_spec("distributed"), reason="needs the cluster extra")
    return pytest.mark.slow(absent(test))


@pytest.fixture(autouse=True)
def in_a_folder_with_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.png")


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(command, env=environment(), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path_factory):
    """Yield the address, the scheduler and the workers. They run in another folder."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    with contextlib.ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
            return stack.enter_context(started(command, cwd=folder, stderr=subprocess.DEVNULL))

        scheduler, address = start("scheduler", "--port", "0", "--scheduler-file", "s.json"), None
        while not address:
            assert scheduler.poll() is None
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((folder / "s.json").read_text())["address"]
        alone = ("--nthreads", "1", "--no-nanny", "--local-directory", folder)
        workers = [start("worker", address, *alone) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def start_batch(address):
    for index in range(FILES):
        save(f"in/{index}.png", photo(3 + index % 2, 60 + index, 100))
    command = [*COMMAND, "encode", "-r", "in", "-o", "remote", "--json", "--scheduler", address]
    return started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in tree(folder)}


@with_dask
def test_outputs_equal_local_ones_though_a_worker_dies(cluster):
    address, _, workers = cluster
    with start_batch(address) as batch:
        assert "psnr" in json.loads(batch.stdout.readline())
        workers[0].kill()
        assert len(tree("remote")) < FILES
        _, errors = batch.communicate(timeout=300)
    assert batch.returncode == 0 and errors.startswith(f"{FILES} files") and errors.count("\n") == 1
    succeed("encode", "-r", "in", "-o", "local")
    assert contents("remote") == contents("local")

    Path("remote/cut.fzip").write_bytes(Path("remote/0.fzip").read_bytes()[:-9])
    Path("remote/text.fzip").write_text("notes")
    there = spawn("decode", "-r", "remote", "-o", "there", "--scheduler", address, text=True)
    here = run("decode", "-r", "remote", "-o", "here")
    assert (there.returncode, there.stderr) == (1, here.err) and here.err.endswith("2 failed\n")
    assert contents("there") == contents("here")


@with_dask
def test_a_lost_scheduler_ends_the_run_in_one_line(cluster):
    address, scheduler, _ = cluster
    with start_batch(address) as batch:
        batch.stdout.readline()
        scheduler.kill()
        _, errors = batch.communicate(timeout=300)
    assert batch.returncode == 1 and errors.count("\n") == 1 and "lost the scheduler" in errors
    succeed("encode", "-r", "in", "-o", "remote", "--skip-existing")
    assert len(tree("remote")) == FILES


@with_dask
def test_a_cluster_without_workers_is_not_waited_for_for_ever(cluster, monkeypatch):
    address, _, workers = cluster
    for worker in workers:
        worker.kill()
    monkeypatch.setattr("fraczip.cli.cluster.NO_WORKERS_SECONDS", 3)
    run("encode", "a.png", "--scheduler", address).refused(1, "no workers")


@with_dask
def test_another_version_of_dask_is_named_if_the_run_fails(cluster, monkeypatch):
    def hang_up(*_, **__):
        raise CancelledError  # So it ends when the scheduler cannot read the task.

    encode = ("encode", "a.png", "--scheduler", cluster[0])
    monkeypatch.setattr("dask.__version__", "2020.1.0")
    succeed(*encode)
    monkeypatch.setattr("distributed.Future.result", hang_up)
    run(*encode, "-f").refused(1, f"scheduler has Dask {version('dask')}", "command has 2020.1.0")


@with_dask
def test_a_worker_keeps_to_its_own_threads(cluster):
    with contextlib.closing(Cluster(cluster[0])) as remote, open("a.png", "rb") as stream:
        # The workers cannot import this module, so the function travels by value.
        convert = remote.remote(lambda *_: Converted({"n": threads.limit()}), bool)
        assert convert(stream, io.BytesIO(), Progress()).record == {"n": 1}


@with_dask
@pytest.mark.parametrize("listening", [False, True], ids=["refuses", "silent"])
def test_a_scheduler_that_does_not_answer(listening):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        result = spawn("encode", "a.png", "--scheduler", address, text=True)
    assert result.returncode == 1 and result.stderr.count("\n") == 1, result.stderr
    assert f"answers at {address}" in result.stderr and tree(".") == ["a.png"]


def test_without_the_extra_or_an_address(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run("encode", "a.png", "--scheduler", "unused").refused(2, "fraczip[cluster]")
    run("encode", "a.png", "--scheduler", "").refused(2, "needs an address")


def test_the_bytes_in_flight_are_bounded():
    budget, held, seen = ByteBudget(100), [], []

    def hold(count):
        with budget.borrow(count):
            held.append(count)
            seen.append(list(held))
            time.sleep(0.002)
            held.remove(count)

    borrowers = [threading.Thread(target=hold, args=(n,)) for n in (40, 40, 500, 70, 10) * 4]
    for step in (threading.Thread.start, threading.Thread.join):
        for borrower in borrowers:
            step(borrower)
    assert len(seen) == 20 and all(sum(loans) <= 100 or loans == [500] for loans in seen)
