"""Convert files on a Dask cluster. Bytes travel both ways, so workers need no shared disk."""

import asyncio
import contextlib
import io
import logging
import os
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, BinaryIO

from fraczip import __version__
from fraczip.cli import terminal
from fraczip.cli.terminal import Failure
from fraczip.errors import BatchError, FraczipError, UsageError
from fraczip.files.conversion import Converted, Converter, Progress
from fraczip.images.formats import HEAD_BYTES, suffix_of

CONNECT_SECONDS = 8
NO_WORKERS_SECONDS = 60  # This is long enough for a worker that died to be started again.
BYTES_IN_FLIGHT = 256 << 20  # This bounds the memory that inputs take here and in the scheduler.
FEWEST_FILES, MOST_FILES = 8, 256  # So many are in flight, unless -j says otherwise.
_POLL_SECONDS = 5


class ByteBudget:
    """A number of bytes that threads borrow from. A larger loan waits until it is the only one."""

    def __init__(self, size: int) -> None:
        self.size = self.free = size
        self.turn, self.changed = threading.Lock(), threading.Condition()

    @contextlib.contextmanager
    def borrow(self, count: int) -> Iterator[None]:
        count = min(count, self.size)
        with self.turn, self.changed:  # While one waits, smaller loans do not overtake it.
            self.changed.wait_for(lambda: self.free >= count)
            self.free -= count
        try:
            yield
        finally:
            with self.changed:
                self.free += count
                self.changed.notify_all()


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self.client, self.mismatch = _connect(address)
        self.budget = ByteBudget(BYTES_IN_FLIGHT)
        # A worker may die of the first message that it cannot read, and then cannot be asked.
        self.mismatch = self.mismatch or self._workers_mismatch()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            self.client.close(timeout=2)

    def useful_jobs(self) -> int:
        """Return how many files keep the workers busy: each thread has one, and one on its way."""
        return min(max(2 * self._threads(), FEWEST_FILES), MOST_FILES)

    def remote(self, convert: Converter, recognises: Callable[[bytes], object]) -> Converter:
        """Return a converter that has a worker run `convert`, and waits for it."""

        def convert_remotely(stream: BinaryIO, target: BinaryIO, progress: Progress) -> Converted:
            head = stream.read(HEAD_BYTES)
            if not recognises(head):  # Its start is enough to refuse it, and it could be endless.
                return convert(io.BytesIO(head), target, progress)
            progress.stage("on the cluster")
            with self.budget.borrow(os.fstat(stream.fileno()).st_size):
                result = self._run(convert, head + stream.read(), suffix_of(str(stream.name)))
            if isinstance(result, Failure):
                raise (UsageError if result.status == 2 else FraczipError)(result.cause)
            target.write(result[1])
            return result[0]

        return convert_remotely

    def _run(
        self, convert: Converter, data: bytes, suffix: str
    ) -> tuple[Converted, bytes] | Failure:
        from distributed import KilledWorker

        try:
            # As an argument the data stays with the scheduler, which can give it to another worker.
            future = self.client.submit(_work, __version__, convert, data, suffix, pure=False)
            return self._wait_for(future)
        except KilledWorker:
            cause = "every worker that took it died, perhaps for lack of memory"
            if mismatch := self.mismatch or self._workers_mismatch():
                cause += f", or because {mismatch}"
            return Failure(cause)
        except BatchError:
            raise
        except Exception as error:
            if self.client.status != "running" or isinstance(error, CancelledError | OSError):
                raise self._lost() from error
            if mismatch := self.mismatch or self._workers_mismatch():
                raise _incompatible(self.address, mismatch) from error
            cause = str(error).strip().partition("\n")[0]
            raise BatchError(
                f"the cluster at {self.address} cannot run fraczip ({cause}); "
                "install the same version on the scheduler and on every worker"
            ) from error

    def _wait_for(self, future: Any) -> tuple[Converted, bytes] | Failure:
        attended = time.monotonic()
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(timeout=_POLL_SECONDS)
            if self._threads():
                attended = time.monotonic()
            elif time.monotonic() - attended > NO_WORKERS_SECONDS:
                advice = (
                    f"{self.mismatch}, which may have ended them" if self.mismatch else "start some"
                )
                raise BatchError(f"the scheduler at {self.address} has no workers; {advice}")

    def _threads(self) -> int:
        try:
            threads = self.client.sync(
                self.client.scheduler.ncores, callback_timeout=NO_WORKERS_SECONDS
            )
        except Exception as error:
            raise self._lost() from error
        return sum(threads.values())

    def _workers_mismatch(self) -> str:
        with contextlib.suppress(Exception):  # The answer only serves to explain an error.
            replies = self.client.sync(
                self.client.scheduler.broadcast,
                msg={"op": "versions"},
                on_error="ignore",
                callback_timeout=CONNECT_SECONDS,
            )
            return max((_mismatch("a worker", reply) for reply in replies.values()), default="")
        return ""

    def _lost(self) -> BatchError:
        """A scheduler hangs up on a client whose messages it cannot read, and yet lives on."""
        if self.mismatch and _answers(self.address):
            return _incompatible(self.address, self.mismatch)
        return BatchError(f"lost the scheduler at {self.address}; --skip-existing resumes the run")


def _connect(address: str) -> tuple[Any, str]:
    """Return a client, and how the scheduler's versions differ from ours: it may still work."""
    if not address.strip():  # Dask would start a cluster of its own.
        raise UsageError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs an extra: pip install 'fraczip[cluster]'") from None
    # An error is to be one line, and Dask logs a traceback for each that it also raises.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module=r"distributed\.")
    warnings.filterwarnings("ignore", message="Sending large graph")
    mismatch = ""
    try:
        mismatch = _mismatch("the scheduler", _greet(address))
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False), mismatch
    except Exception as error:
        if mismatch:
            raise _incompatible(address, mismatch) from error
        if isinstance(error, ValueError | TypeError):
            raise UsageError(f"cannot use --scheduler {address}: {error}") from error
        raise FraczipError(
            f"no Dask scheduler answers at {address}; check the address, and that it is running"
        ) from error


def _greet(address: str) -> dict[str, Any]:
    """Return the scheduler's versions.

    Dask's client would wait for ever on a port that accepts a connection and then is silent.
    """
    from distributed import Security, rpc

    async def ask() -> dict[str, Any]:
        arguments = Security().get_connection_args("client")
        async with rpc(address, connection_args=arguments) as scheduler:
            return await scheduler.versions()

    return asyncio.run(asyncio.wait_for(ask(), CONNECT_SECONDS))


def _answers(address: str) -> bool:
    try:
        return bool(_greet(address))
    except Exception:
        return False


def _mismatch(who: str, versions: dict[str, Any]) -> str:
    """Say how another process's Dask or Python differs from ours, if it does."""
    import dask
    import distributed

    theirs = dict(versions.get("packages", {}))
    theirs["python"] = ".".join(str(theirs.get("python", "")).split(".")[:2])
    ours = (
        ("Dask", "dask", dask.__version__),
        ("Dask's distributed", "distributed", distributed.__version__),
        ("Python", "python", ".".join(platform.python_version_tuple()[:2])),
    )
    for name, key, version in ours:
        if theirs.get(key) and theirs[key] != version:
            return f"{who} has {name} {theirs[key]}, and this command has {version}"
    return ""


def _incompatible(address: str, mismatch: str) -> BatchError:
    return BatchError(
        f"cannot use the cluster at {address}: {mismatch}; install the same version on both"
    )


def _work(
    version: str, convert: Converter, data: bytes, suffix: str
) -> tuple[Converted, bytes] | Failure:
    """This runs on a worker."""
    if version != __version__:
        return Failure(f"a worker has fraczip {__version__}; install {version} there")
    from distributed import get_worker

    from fraczip.native import threads

    terminal.silence_library_logs()
    try:
        with threads.sharing(min(get_worker().state.nthreads, threads.available())):
            source, output = io.BytesIO(data), io.BytesIO()
            source.name = f"input.{suffix}"  # An archive records a suffix that misleads.
            return convert(source, output, Progress()), output.getvalue()
    except Exception as error:
        return Failure.of(error)
