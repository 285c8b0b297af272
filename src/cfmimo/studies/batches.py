"""A worker's share of a study: a batch of setups, long against its overhead and short against a restart."""

import time
from dataclasses import dataclass, replace

from cfmimo._version import __version__
from cfmimo.fast import engines
from cfmimo.sampling.engine import Engine
from cfmimo.studies.study import Study, Unit
from cfmimo.support.rules import RuleError

Work = list[tuple[int, int]]  # (point, setup)
_SECONDS = 0.1


@dataclass(frozen=True)
class Batch:
    """What a batch finished, how long that took, and the error of a user's rule if one stopped it short."""

    units: list[Unit]
    seconds: float
    failure: RuleError | None = None
    elsewhere: bool = False  # whether a worker failed, where the caller may not

    def next_size(self, size: int) -> int:
        """How many setups to hand out next, after batches of `size`."""
        return max(1, min(2 * size, int(_SECONDS * len(self.units) / max(self.seconds, 1e-6))))


def compute(study: Study, work: Work, threads: int = 1, engine: Engine | None = None) -> Batch:
    start, units = time.perf_counter(), []
    for point, setup in work:
        try:
            units.append(study.compute(point, setup, threads, engine))
        except RuleError as error:
            return Batch(units, time.perf_counter() - start, error)
    return Batch(units, time.perf_counter() - start)


def choose_engine(study: Study, stored: str, threads: int) -> Batch | None:
    """Set the one engine of all setups: the one that is demanded, or else `stored` with those that are finished. A new
    study tries its largest setup. That is returned, if it need not be computed again."""
    study.engine = engines.demanded() or stored
    if study.engine:
        return None
    trial = engines.Trial(len(study.points) * study.setups)
    try:
        batch = compute(study, [(study.largest_point, 0)], threads, trial)
    except engines.WorthCompiling:
        study.engine = "compiled"
        return None
    study.engine = trial.choice
    return batch if len(trial.used) < 2 and not batch.failure else None


def compute_elsewhere(study: Study, work: Work, threads: int = 1, version: str = __version__) -> Batch:
    """In a worker. A user's code may fail there for a state that only the caller has, as under `torch.no_grad()`."""
    if version != __version__:
        raise ValueError(
            f"a worker has cfmimo {__version__}, but the study runs on {version}. Install the same on all."
        )
    try:
        return replace(compute(study, work, threads), elsewhere=True)
    except Exception as error:
        if not study.own_code:
            raise
        return Batch([], 0.0, RuleError(f"{type(error).__name__}: {error}"), elsewhere=True)
