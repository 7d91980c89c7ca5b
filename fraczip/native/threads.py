"""One pool of Python threads for tiles, rows and files. Kernels release the GIL.

Maps may nest. A thread that waits for a result runs its own map's pending items meanwhile, so
nesting cannot deadlock, and the threads at work never outnumber the limit.

Ctrl-C raises in the calling thread at any point, in this module too. So each change of a task's
state is a single step, locks are only held by `with` on a lock that is written in C, and a map that
ends early finishes the tasks that its own thread had taken.
"""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from fraczip.native.cgroups import cpu_quota

T = TypeVar("T")
R = TypeVar("R")

LOOKAHEAD = 2  # So many items are in flight per thread, which evens out their sizes.
CANCEL_POLL_SECONDS = 0.05


class Cancelled(BaseException):
    """Unwinds a worker whose result is no longer wanted."""


class Notifier:
    """Wakes threads that wait for a change. `threading.Condition` would not do: it is written in
    Python, so Ctrl-C can leave its lock held."""

    def __init__(self) -> None:
        self.waiters: set[SimpleQueue[None]] = set()

    def notify_all(self) -> None:
        for waiter in self.waiters.copy():
            waiter.put(None)
            self.waiters.discard(waiter)

    def wait_for(self, poll: Callable[[], T], cancellable: bool = False) -> T:
        """Call `poll` after every notification, until it returns a true value."""
        while not (outcome := poll()):
            waiter: SimpleQueue[None] = SimpleQueue()
            self.waiters.add(waiter)
            if outcome := poll():  # The change may have come before the waiter was added.
                break
            with contextlib.suppress(Empty):
                waiter.get(timeout=CANCEL_POLL_SECONDS if cancellable else None)
            self.waiters.discard(waiter)
            if cancellable:
                check_cancelled()
        return outcome


class _Task:
    def __init__(self, function: Callable[[Any], Any], item: Any, scope: "_Scope") -> None:
        self.function, self.item, self.scope = function, item, scope
        self.runner: int | None = None  # The thread that has taken it.
        self.result: Any = None
        self.error: BaseException | None = None

    def run(self) -> None:
        outer = _local.scope
        try:
            _local.scope = self.scope
            self.result = self.function(self.item)
        except BaseException as error:
            self.error = error
        finally:
            _local.scope, self.item = outer, None
        _pool.retire(self)
        if self.error is not None and not isinstance(self.error, Exception):
            raise self.error  # Ctrl-C does not wait for its turn in the order.


class _Scope:
    """One map, inside the map whose item started it."""

    def __init__(self, outer: "_Scope | None") -> None:
        self.chain: tuple[_Scope, ...] = (self, *outer.chain) if outer else (self,)
        self.cancelled = False


class _Local(threading.local):
    scope: _Scope | None = None


class _Pool:
    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.lock, self.changed = threading.RLock(), Notifier()
        self.unfinished: dict[_Task, None] = {}  # An ordered set: the oldest comes first.
        self.workers: set[threading.Thread] = set()
        self.callers = 0  # So many threads are inside `sharing`.

    def submit(self, task: _Task) -> None:
        with self.lock:
            self.unfinished[task] = None
            while len(self.workers) < limit() - 1:
                worker = threading.Thread(target=self._work, daemon=True, name="fraczip")
                try:
                    worker.start()
                except RuntimeError:  # No more threads are allowed: the callers do the work.
                    break
                self.workers.add(worker)
        self.changed.notify_all()

    def retire(self, task: _Task) -> None:
        with self.lock:
            self.unfinished.pop(task, None)
        self.changed.notify_all()

    def finish(self, awaited: _Task) -> None:
        """Return when a task is done, helping with its map, and those inside it, meanwhile."""
        self._run_until(lambda: awaited not in self.unfinished, awaited.scope)

    def withdraw(self, scope: _Scope) -> None:
        """Drop the tasks of a map, and of those inside it, that no other thread has taken. Wait
        for the rest to stop."""
        with self.lock:
            for task in list(self.unfinished):
                if scope in task.scope.chain and task.runner in (None, threading.get_ident()):
                    task.error = Cancelled()
                    self.unfinished.pop(task, None)
        self.changed.notify_all()
        self.changed.wait_for(lambda: all(t.scope is not scope for t in self.unfinished.copy()))

    def _run_until(self, is_done: Callable[[], bool], within: _Scope | None) -> None:
        while True:
            task = self.changed.wait_for(lambda: is_done() or self._take(within))
            if not isinstance(task, _Task):
                return
            task.run()
            del task  # An idle worker must not keep the result alive.

    def _take(self, within: _Scope | None) -> _Task | None:
        with self.lock:
            for task in list(self.unfinished):
                if task.runner is None and (within is None or within in task.scope.chain):
                    task.runner = threading.get_ident()
                    return task
        return None

    def _work(self) -> None:
        while True:
            with contextlib.suppress(BaseException):  # The task holds it for whoever waits.
                return self._run_until(self._leave_if_surplus, None)

    def _leave_if_surplus(self) -> bool:
        with self.lock:
            if len(self.workers) >= limit():
                self.workers.discard(threading.current_thread())
            return threading.current_thread() not in self.workers


_local = _Local()
_pool = _Pool(None)


def available() -> int:
    """Return the number of cores that this process may use, by its affinity and its quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min(cores, cpu_quota() or cores)


def limit() -> int:
    return _pool.limit or available()


def set_limit(count: int | None) -> None:
    """Use this many threads from now on, the calling one included; None means one per core."""
    _pool.limit = count
    _pool.changed.notify_all()


@contextlib.contextmanager
def sharing(count: int) -> Iterator[None]:
    """Keep to `count` threads in all, where several that are not ours call in at once."""

    def count_in(change: int) -> None:
        with _pool.lock:
            _pool.callers += change
            set_limit(max(count - _pool.callers + 1, 1) if _pool.callers else None)

    count_in(1)
    try:
        yield
    finally:
        count_in(-1)


def check_cancelled() -> None:
    if _local.scope and any(scope.cancelled for scope in _local.scope.chain):
        raise Cancelled


def ordered_map(
    function: Callable[[T], R], items: Iterable[T], lookahead: int = LOOKAHEAD
) -> Iterator[R]:
    """Like `map`, across threads, with only so many items in flight for each."""
    if limit() == 1 or (isinstance(items, Sized) and len(items) == 1):
        yield from map(function, items)
        return
    scope, remaining = _Scope(_local.scope), iter(items)
    window: deque[_Task] = deque()
    try:
        while True:
            room = max(0, lookahead * limit() - len(window))
            for item in islice(remaining, room):  # Each starts while the next one is being made.
                window.append(_Task(function, item, scope))
                _pool.submit(window[-1])
            if not window:
                return
            _pool.finish(window[0])
            task = window.popleft()
            if task.error is not None:
                raise task.error
            yield task.result
    finally:
        scope.cancelled = True
        if window:
            _pool.withdraw(scope)


def run_all(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    return list(ordered_map(function, items))


def _restart_in_child() -> None:
    global _pool
    _pool = _Pool(_pool.limit)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart_in_child)
