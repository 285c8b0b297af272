import os
import subprocess
import sys
import threading

import pytest

from cfmimo.support import together as module
from cfmimo.support.together import together


def test_each_item_is_done_once_also_with_more_items_and_callers_than_cores():
    done = []

    def call(first):
        for start in range(first, first + 900, 9):
            together(done.append, range(start, start + 9))

    callers = [threading.Thread(target=call, args=(first,)) for first in (0, 900, 1800)]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert sorted(done) == list(range(2700))


def test_a_helper_works_beside_the_caller_and_its_error_reaches_the_caller():
    both = threading.Barrier(2, timeout=60)

    def meet(item):
        both.wait()
        return 1 / item

    with pytest.raises(ZeroDivisionError):
        together(meet, [1, 0])
    together(meet, [1, 2])


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores")
def test_helpers_keep_off_the_callers_core_and_within_its_cores(monkeypatch):
    allowed, both, seen = os.sched_getaffinity(0), threading.Barrier(2, timeout=60), {}

    def look(item):
        both.wait()
        seen[item] = os.sched_getaffinity(0)

    monkeypatch.setattr(module, "_own_core", lambda: min(allowed))
    together(look, ["caller", "helper"])
    assert seen == {"caller": allowed, "helper": allowed - {min(allowed)}}
    os.sched_setaffinity(0, {min(allowed)})
    try:
        together(look, ["caller", "helper"])
    finally:
        os.sched_setaffinity(0, allowed)
    assert seen["helper"] == {min(allowed)}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_and_its_parent_both_have_helpers():
    script = """
import os, threading
from cfmimo.support.together import together
both = threading.Barrier(2, timeout=60)
together(lambda _: both.wait(), [0, 1])
child = os.fork()
together(lambda _: both.wait(), [0, 1])
print(os.waitpid(child, 0)[1] if child else "child", flush=True)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["child", "0"]
