"""What runs the draws. Here that is the equations in NumPy; `fast.engines` has the others."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from cfmimo.sampling.combiners import Combiners
from cfmimo.sampling.passes import Pass
from cfmimo.sampling.training import Training


class Tools(NamedTuple):
    passes: type[Pass]
    training: type[Training]
    combiners: type[Combiners]


Job = Callable[[Tools], None]  # it may be begun again, with other tools
Work = Callable[[], list[tuple[Hashable, float]]]  # for each part of a job: its kind, and its count of operations
Engine = Callable[[Job, Work], None]


def equations(job: Job, work: Work) -> None:
    job(Tools(Pass, Training, Combiners))
