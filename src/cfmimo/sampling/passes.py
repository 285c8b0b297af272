"""One pass over the draws, which fills several sums, on several threads."""

from collections.abc import Callable, Iterator

import numpy as np

from cfmimo.fast.draws import Block, blocks, key_of, one_cube
from cfmimo.kernels.space import Scratch
from cfmimo.sampling.sums import Sums
from cfmimo.schemes.base import UserCombiner
from cfmimo.support import limits
from cfmimo.support.threads import side_by_side

_SCRATCH_BYTES = 4 * 10**8  # for all threads together, or 1/64 of a larger machine's memory


def run_pass(
    all_sums: list[Sums], seed: np.random.SeedSequence, threads: int, progress: Callable[[int, int], None] | None
) -> None:
    """Fill sums that have the same network, layout and stream. Each draw and each combiner is computed once."""
    model, layout, stream = all_sums[0].model, all_sums[0].layout, all_sums[0].stream
    light = [sums for sums in all_sums if not (sums.needs_combiners or sums.needs_channels)]
    heavy: dict[tuple[int, np.dtype], list[Sums]] = {}
    for sums in all_sums:
        if sums not in light:
            heavy.setdefault((id(sums.combiner), sums.products.dtype), []).append(sums)
    done = [0] * len(layout.tasks)
    scratches, key = [Scratch()], key_of(seed, stream, layout.realizations)
    for sums in all_sums:
        sums.center(one_cube(model, 1, key_of(seed, stream, 0), scratches[0]))

    def add(block: Block) -> None:
        for sums in light:
            sums.add(block, None)
        for piece in block.pieces(layout.piece) if heavy else ():
            for sharing in heavy.values():
                wanting = [sums for sums in sharing if sums.needs_combiners]
                combiners = wanting[0].combiners(piece) if wanting else None
                for sums in sharing:
                    sums.add(piece, combiners if sums.needs_combiners else None)

    def add_task(task: int, thread: int) -> Iterator[None]:
        for block in blocks(model, layout, layout.tasks[task], key, scratches[thread]):
            add(block)
            if progress:
                done[task] += int(block.weight.sum())
                if not thread:
                    progress(sum(done), layout.realizations)
            yield

    allowed = max(_SCRATCH_BYTES, limits.machine_memory() // 64)
    affordable = max(1, allowed // max(sums.thread_memory() for sums in all_sums))
    scratches += [Scratch() for _ in range(min(threads, affordable, len(layout.tasks)) - 1)]
    try:
        side_by_side(add_task, len(layout.tasks), len(scratches))
    except Exception:
        if len(scratches) == 1 or not any(isinstance(sums.combiner, UserCombiner) for sums in all_sums):
            raise
        # A user's scheme may need a state that only the caller's thread has, as under `torch.no_grad()`.
        for sums in all_sums:
            sums.restart()
        done[:] = [0] * len(done)
        side_by_side(add_task, len(layout.tasks), 1)
    if progress:
        progress(layout.realizations, layout.realizations)
