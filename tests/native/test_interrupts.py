"""Wherever Ctrl-C lands in the thread pool, the call ends and the pool still works."""

import itertools
import sys
import threading

import pytest

from fraczip.native import threads

PATIENCE = 20  # Seconds. Only a deadlock takes so long.


@pytest.fixture(autouse=True)
def own_pool(monkeypatch):
    monkeypatch.setattr(threads, "_pool", threads._Pool(2))
    assert_both_threads_work()
    yield
    workers = list(threads._pool.workers)
    threads.set_limit(1)
    for worker in workers:
        worker.join(PATIENCE)


def assert_both_threads_work():
    both = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(threads.run_all(lambda _: both.wait(), range(2))) == [0, 1]


def is_interrupted(scenario, step):
    """Raise KeyboardInterrupt at the given one of the points where Python runs signal handlers:
    on entering a function, and after a call of C. Return whether there are so many."""
    steps, outcome = itertools.count(), []

    def interrupt(frame, event, _):
        in_pool = frame.f_code.co_filename in (threads.__file__, threading.__file__)
        # A generator that is being closed cannot pass an exception on.
        is_heard = frame.f_code.co_name != "<genexpr>"
        if event in ("call", "c_return") and in_pool and is_heard and next(steps) == step:
            raise KeyboardInterrupt

    def call():
        sys.setprofile(interrupt)
        try:
            scenario()
            sys.setprofile(None)
            interrupted = False
        except KeyboardInterrupt:
            interrupted = True
        threads.check_cancelled()
        assert_both_threads_work()
        outcome.append(interrupted)

    caller = threading.Thread(target=call, daemon=True, name="caller")
    caller.start()
    caller.join(PATIENCE)
    assert outcome, f"stuck after an interrupt at step {step}"
    return outcome[0]


def is_caller():
    return threading.current_thread().name == "caller"


def hold_until(flags):
    """Keep the worker busy, so that the caller has to take the other tasks."""
    while not flags:
        threads.check_cancelled()
        threading.Event().wait(0.0005)


def flat_map():
    done = []
    threads.run_all(lambda _: done.append(1) if is_caller() else hold_until(done), range(3))


def caller_helps_the_workers_map():
    entered, done = [], []

    def inner(_):
        entered.append(1)
        return done.append(1) if is_caller() else hold_until(done)

    def outer(_):
        if not is_caller():
            threads.run_all(inner, range(2))
        while not entered:
            pass

    threads.run_all(outer, range(2))


def worker_waits_for_the_callers_task():
    moved, done = threads.Notifier(), []

    def work(_):
        if is_caller():
            done.append(1)
            moved.notify_all()
        else:
            moved.wait_for(lambda: done, cancellable=True)

    threads.run_all(work, range(2))


@pytest.mark.parametrize(
    "scenario", [flat_map, caller_helps_the_workers_map, worker_waits_for_the_callers_task]
)
def test_an_interrupt_at_every_step(scenario):
    steps = next(step for step in itertools.count() if not is_interrupted(scenario, step))
    assert steps > 20
