"""Threads that share a millisecond of work. Each claims a few chunks at a time and draws them itself, all in compiled
code: it never waits for the GIL, and one that wakes late or runs slowly takes fewer."""

from typing import Any, NamedTuple

from numba.core import types
from numba.extending import intrinsic

from cfmimo.kernels.compile import inner
from cfmimo.kernels.lanes import WIDTH, Array
from cfmimo.kernels.random import fill_sizes, skip_to


class Claims(NamedTuple):
    taken: Array  # (1,) the chunks claimed so far, by all threads
    state: Array  # this thread's own generator of x, or empty if x has been drawn
    steps: int  # where x starts in its stream


@intrinsic
def _fetch_and_add(_: Any, counter: Any, count: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, args[1], "monotonic")

    return types.int64(counter, types.int64), lower


@inner
def claim(c: Claims, x: Array, chunks: int, most: int) -> tuple[int, int]:
    """The first and the count of some of the `chunks` of x = |u|². The count is 0 once all are taken."""
    first, each = _fetch_and_add(c.taken, most), len(x) // chunks
    count = max(0, min(most, chunks - first))
    if count and len(c.state):
        skip_to(c.state, c.steps + first * each // WIDTH)
        fill_sizes(c.state, x[first * each : (first + count) * each], True)
    return first, count
