"""Runs a study to its result, from where its checkpoint left off."""

from __future__ import annotations

import contextlib
import itertools
import json
import sys
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cfmimo.files.exports import check_size
from cfmimo.files.results import check_target, make_dataset, save_result
from cfmimo.studies.batches import Batch, choose_engine
from cfmimo.studies.checkpoint import Checkpoint
from cfmimo.studies.cluster import connect, on_cluster
from cfmimo.studies.methods import named
from cfmimo.studies.opening import open_study
from cfmimo.studies.study import Study, Unit
from cfmimo.studies.workers import do_without, on_this_machine
from cfmimo.support import checks, limits, threads
from cfmimo.support.checks import Array
from cfmimo.support.display import kind_of
from cfmimo.support.waiting import Progress

_OTHER_ENGINE = (
    "The environment asks for another engine than those had, so all agree with a fresh run only to rounding."
)
_NEW_DRAWS = (
    " They keep their values. The other setups keep their drops too, but use this release's draws of the fading and, "
    "in a preset, its number of realizations."
)
_BESIDE_AN_AXIS = {"ue_power_mw": "sent_ue_power_mw", "realizations": "drawn_realizations"}


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Run a study. One seed gives the same numbers for any number of workers.

    Args:
        study: a TOML file, a preset's name, or a dict with the same keys. In a dict, a method's `scheme` may be a
            `Scheme`, and `deployment` may be a `Network` or a list of them.
        out: a .nc, .csv or .mat file to write. With it, finished setups are kept in `<out>.checkpoint` and reused.
        workers: local cores to use. Default: all.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        force: replace the result and the checkpoint of another study.
        progress: called with the setups done and their total.
        changes: replace settings at the top of the study, such as `setups=10` or `seed=2`. A `deployment` changes
            only the keys that it names, unless it names a `model` or a `file`.

    Returns:
        `se` and `stderr` over `method`, the swept axes, `setup` and `ue`; and whatever the study's `keep` names.

    >>> import cfmimo as cf
    >>> dict(cf.run({"setups": 3, "deployment": {"aps": [10, 20]}, "methods": [{"scheme": "gmr"}]}).sizes)
    {'method': 1, 'aps': 2, 'setup': 3, 'ue': 20}
    """
    checked = open_study(study, changes)
    checks.warn(checked.tell())
    result = run_study(checked, Path(out) if out else None, workers, scheduler, force, progress)
    checks.warn(result.attrs["notes"].splitlines())
    return result


def run_study(
    study: Study, out: Path | None, workers: int | None, scheduler: str | None, force: bool, progress: Progress | None
) -> xr.Dataset:
    if workers is not None and scheduler is not None:
        raise ValueError("--workers counts local cores, and --scheduler brings its own workers. Give one of them.")
    cores = threads.cores() if workers is None else checks.whole_number("workers", workers, 1, 1024)
    collected = _Collected(study)
    with contextlib.ExitStack() as stack:
        if out:
            check_target(out, study.ids, study.setups, force, study.keeper.names)
            check_size(out, [collected.values[0], *collected.kept.values()])
        if out and study.unidentified:
            checks.warn([f"{study.unidentified}, so an edit could go unnoticed: the checkpoint is not reused."])
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        checkpoint = stack.enter_context(contextlib.closing(Checkpoint(out, study, force))) if out else None
        for unit in checkpoint.finished() if checkpoint else ():
            collected.add(unit)
        total = collected.done.size
        if checkpoint and collected.count:
            print(
                f"Reusing {collected.count:,} of {total:,} setups from the checkpoint of cfmimo {checkpoint.release}."
                + _NEW_DRAWS * (checkpoint.release.startswith(("0.1.", "0.2.", "0.3.")) and collected.count < total),
                file=sys.stderr,
            )
        stored = checkpoint.engine if checkpoint and collected.count else ""
        first = choose_engine(study, stored, cores)
        if stored not in ("", study.engine) and collected.count < total:
            print(_OTHER_ENGINE, file=sys.stderr)
        elif checkpoint and not stored:
            checkpoint.keep_engine(study.engine)
        rest = stack.enter_context(contextlib.closing(_batches(study, collected.done, cores, client)))
        for batch in itertools.chain([first] if first else [], rest):
            if checkpoint:
                checkpoint.add(batch.units)
            for unit in batch.units:
                collected.add(unit)
            if batch.failure and not batch.elsewhere:
                raise batch.failure
            if progress:
                progress(collected.count, total)
        if checkpoint:
            checkpoint.commit()
        result = collected.dataset()
        if out:
            check_target(out, study.ids, study.setups, force, study.keeper.names)
            save_result(result, out, force=True)
        return result


def _batches(study: Study, done: Array, cores: int, client: Any) -> Generator[Batch, None, None]:
    """The setups that are not `done`. If the user's code fails in a worker, the caller goes on alone."""

    def work() -> Iterator[tuple[int, int]]:
        return ((p, s) for s in range(study.setups) for p in range(len(study.points)) if not done[p, s])

    each = 4 * study.unit_memory + 2**28  # with room for a worker's draws
    affordable = (limits.machine_memory() - 4 * study.result_memory) // each
    left = int((~done).sum())
    if client is None:
        batches = on_this_machine(study, work(), left, cores, max(1, min(cores, left - 1, affordable)))
    else:
        batches = on_cluster(study, work(), client)
    with contextlib.closing(batches):
        for batch in batches:
            yield batch
            if batch.failure:
                break
        else:
            return
    do_without(f"your code failed in a worker ({batch.failure})")
    yield from on_this_machine(study, work(), int((~done).sum()), cores, 1)


class _Collected:
    def __init__(self, study: Study) -> None:
        self.study, self.count = study, 0
        self.values = np.full((2, len(study.methods), len(study.points), study.setups, study.ues), np.nan)
        self.kept = study.keeper.arrays(len(study.points), study.setups)
        self.done = np.zeros((len(study.points), study.setups), bool)
        self._notes: dict[str, tuple[int, tuple[int, int, str]]] = {}

    def add(self, unit: Unit) -> None:
        self.values[:, :, unit.point, unit.setup, : unit.values.shape[-1]] = unit.values
        self.study.keeper.store(self.kept, unit.point, unit.setup, unit.record)
        self.done[unit.point, unit.setup] = True
        self.count += 1
        for kind, note in {kind_of(note): note for note in unit.notes}.items():
            count, first = self._notes.get(kind, (0, (unit.setup, unit.point, note)))
            self._notes[kind] = count + 1, min(first, (unit.setup, unit.point, note))

    def dataset(self) -> xr.Dataset:
        study = self.study
        shape = (len(study.methods), *map(len, study.axes.values()), study.setups, study.ues)
        notes = [
            f"in {count:,} of {self.done.size:,} setups, as in setup {setup}: {note}"
            for count, (setup, _, note) in sorted(self._notes.values())
        ]
        attributes = {
            "study": json.dumps(study.description),
            "study_id": study.id,
            "title": study.title,
            "notes": "\n".join(notes),
        }
        se, stderr = (part.reshape(shape) for part in self.values)
        axes = {key: list(map(named, values)) for key, values in study.axes.items()}
        kept = study.keeper.variables(self.kept, axes)
        swept = {*axes, *study.followers}
        kept = {(_BESIDE_AN_AXIS[name] if name in swept else name): value for name, value in kept.items()}
        result = make_dataset(se, stderr, study.labels, axes, study.source.ue_labels, attributes, kept)
        return result.assign_coords(
            {key: (by, list(map(named, values))) for key, (by, values) in study.followers.items()}
        )
