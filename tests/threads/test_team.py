"""Tasks on threads behave as a loop over them does."""

import _thread
import signal
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
from numba import types
from numba.extending import overload

from cloning.runtime.checkpointer import Stopped
from cloning.runtime.threads import Pace, allowed_threads, map_on_threads, shows_progress, using_threads
from cloning.stored.operator import greatest_degree
from rarewalk_kernels import kernel
from rarewalk_kernels.interruption import interrupt
from rarewalk_kernels.lazy import once, per_thread
from tests.launching import SECONDS_ALLOWED, wait_until


def on(threads, task, items):
    before = threading.enumerate()
    try:
        with using_threads(threads):
            return map_on_threads(task, items)
    finally:
        assert threading.enumerate() == before


def meeting(parties):
    return threading.Barrier(parties, timeout=SECONDS_ALLOWED)


def endless_kernels():
    wait_until(lambda: greatest_degree(np.zeros(1, np.int64)))


def test_tasks_run_at_once_and_keep_their_order_and_numpys_settings():
    three = meeting(3)

    def task(item):
        three.wait()
        return item, np.geterr()["over"], shows_progress(), allowed_threads()

    with np.errstate(over="raise"):
        items, errors, speaks, allowed = zip(*on(3, task, range(6)), strict=True)
    assert (items, set(errors), sum(speaks), set(allowed)) == (tuple(range(6)), {"raise"}, 2, {1})


def test_spare_threads_serve_the_maps_within():
    four = meeting(4)
    assert sorted(np.ravel(on(5, lambda _: map_on_threads(lambda _: four.wait(), "ab"), "ab"))) == [0, 1, 2, 3]


def test_the_first_item_that_fails_is_heard_and_later_ones_are_given_up():
    begun, three, has_ended = [], meeting(3), threading.Event()

    def task(item):
        begun.append(item)
        three.wait()
        if item == 2:
            try:
                endless_kernels()
            finally:
                has_ended.set()
        assert item or has_ended.wait(SECONDS_ALLOWED)
        raise ValueError(item)

    with pytest.raises(ValueError, match="0"):
        on(3, task, range(9))
    assert sorted(begun) == [0, 1, 2]


@pytest.mark.parametrize("is_nested", [False, True])
def test_ctrl_c_as_a_notebook_sends_it_ends_every_thread(is_nested, request):
    # A shell's background job starts with the signal ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    everyone = threading.Barrier(4 if is_nested else 2, _thread.interrupt_main, SECONDS_ALLOWED)

    def task(_):
        everyone.wait()
        with suppress(Stopped):  # which the engine answers by saving, and then goes on to report
            endless_kernels()
        pytest.fail("it was taken for a request to stop")

    with pytest.raises(KeyboardInterrupt):
        on(4, (lambda _: map_on_threads(task, "ab")) if is_nested else task, "ab")


def test_compiling_is_interrupted():
    def stop_here():
        raise NotImplementedError

    @overload(stop_here)
    def while_typing():
        interrupt(threading.current_thread(), Stopped)
        return lambda: types.int64(1)

    compiling = kernel(lambda: stop_here())
    with pytest.raises(Stopped):
        on(2, lambda _: compiling(), "ab")


def test_work_goes_on_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert on(4, abs, [-1, -2, -3]) == [1, 2, 3]


@pytest.mark.parametrize(("seconds", "most"), [(0.0, 1), (1.0, 2)])
def test_threads_whose_passes_are_brief_take_turns(monkeypatch, seconds, most):
    clock, inside, seen, two = threading.local(), set(), [], meeting(2)
    monkeypatch.setattr(time, "thread_time", lambda: getattr(clock, "now", 0.0))

    def task(item):
        pace, clock.now = Pace(), seconds
        two.wait()
        for _ in range(8):
            pace.count()
        inside.add(item)
        two.wait() if most == 2 else time.sleep(0.05)
        seen.append(len(inside))
        inside.remove(item)

    on(2, task, "ab")
    assert max(seen) == most


def test_lazy_attributes_are_shared_or_not_and_objects_do_not_wait_for_each_other():
    two, made = meeting(2), []

    class Holder:
        @once
        def table(self):
            made.append(self)
            two.wait()
            return object()

        @per_thread
        def scratch(self):
            return object()

    first, second, four = Holder(), Holder(), meeting(4)

    def task(holder):
        four.wait()
        assert holder.scratch is holder.scratch
        return holder.table, holder.scratch

    tables, scratches = zip(*on(4, task, [first, first, second, second]), strict=True)
    assert (len(made), len(set(tables)), len(set(scratches))) == (2, 2, 4)
