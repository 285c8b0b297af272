"""A study: which networks, which methods, which settings to sweep. It is checked whole before any work starts."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from cfmimo import schemes
from cfmimo.deployment.settings import Deployment
from cfmimo.fast.engines import ENGINES, automatic
from cfmimo.network import vetted
from cfmimo.rates.case import Case, fronthaul_refusal
from cfmimo.rates.evaluate import evaluate_cases
from cfmimo.rates.notes import TOO_SMALL
from cfmimo.sampling.effort import Effort
from cfmimo.sampling.engine import Engine
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.settings import FRONTHAUL, ROWS, TRAFFIC
from cfmimo.studies.fingerprint import Unidentifiable, fingerprint, source_fingerprint
from cfmimo.studies.keep import Keeper, needed_for
from cfmimo.studies.methods import Entry, describe_method, named, parse_methods
from cfmimo.studies.setups import Setup
from cfmimo.studies.sources import Source, digest, make_source
from cfmimo.studies.sweep import points_of, take_followers
from cfmimo.support import checks, limits, rules
from cfmimo.support.checks import Array
from cfmimo.support.schema import Count, Positive, Schema, plain
from cfmimo.support.setting import Rows
from cfmimo.support.threads import at_most, serial_blas

FORMAT_VERSION = 1
_SWEEPABLE = ("seed", "realizations", "tolerance", "sounding_blocks", "slots")
_NOT_IN_THE_ID = ("format_version", "setups", "title", "label", "plot", "file", "keep")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Run(Schema):
    """The settings at the top of a study."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    title: str = ""
    seed: int = Field(0, ge=0)
    setups: Count | None = Field(None, le=limits.MAX_SETUPS)
    realizations: Count | None = Field(None, ge=2, le=limits.MAX_REALIZATIONS)
    tolerance: Positive | None = None
    sounding_blocks: Count | None = Field(None, le=limits.MAX_REALIZATIONS)
    slots: Count | None = Field(None, le=limits.MAX_SLOTS)
    together: list[Any] = Field(default_factory=list)
    keep: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)


@dataclass(frozen=True)
class Unit:
    """The result of one setup at one sweep point. `values` is (2, methods, UEs): SE and its standard error.
    `record` is what the study's `Keeper` made of it."""

    point: int
    setup: int
    values: Array
    notes: list[str]
    record: bytes = b""


class Study:
    engine = ""  # of all its setups. The runner chooses it.

    def __init__(
        self,
        description: Mapping[str, Any],
        place: str = "study",
        folder: Path = Path(),
        former: Mapping[str, Any] | None = None,
    ) -> None:
        """`former` are settings that this preset had in earlier releases, whose checkpoints it goes on with."""
        checks.known_format(place, description.get("format_version"), FORMAT_VERSION)
        _refuse_misplaced(description, place)
        Run.check_keys(description, place, ("deployment", "methods"))
        top = {key: plain(value) for key, value in description.items() if key in Run.model_fields}
        self.entries, self.methods = parse_methods(description.get("methods"), place)
        self.source: Source = make_source(description.get("deployment", {}), folder, f"{place}, [deployment]")
        swept = {key: value for key, value in top.items() if isinstance(value, list) and key in _SWEEPABLE}
        self.axes = self.source.axes() | swept
        self.followers = take_followers(self.axes, top.get("together", []), place)
        self.points: list[tuple[Run, Any]] = []
        self._swept = points_of(self.axes, place)
        for point in self._swept:
            point |= {key: values[self.axes[by].index(point[by])] for key, (by, values) in self.followers.items()}
            run = Run.parse(top | {key: point.pop(key) for key in swept}, place)
            self.points.append((run, self.source.point(point, f"{place}, [deployment]")))
        self.title, stack = self.points[0][0].title, self.source.stack
        self.setups = self.points[0][0].setups or stack or 100
        if stack and 1 < stack < self.setups:
            raise ValueError(f"{place}: setups is {self.setups}, but the deployment has only {stack}.")
        own = [self._own_settings(entry, f"{place}, [[methods]] {n}") for n, entry in enumerate(self.entries, 1)]
        every = list(itertools.chain([settings for _, settings in self.points], *own))
        sizes = set(map(self.source.size, every))
        self.ues = max(ues for _, ues, _ in sizes)
        self.unit_memory = max(map(self._memory_at, every))

        def uses(rows: Rows) -> bool:
            return any(self.source.uses(settings, rows) for settings in every)

        self.result_memory = 16 * len(self.methods) * len(self.points) * self.setups * self.ues
        self.keeper = self._keeper(max(aps for aps, _, _ in sizes), uses, place)
        self.result_memory += (
            self.keeper.record_bytes * len(self.points) * self.setups // 2
        )  # it is not copied as often
        mend = f"Use fewer setups, methods or sweep points{', or keep less' if self.keeper.names else ''}."
        limits.require_memory(place, max(limits.network_memory(*size) for size in sizes) + 4 * self.result_memory, mend)
        self._assumed = [
            assumption
            for entry, settings in zip(self.entries, own, strict=True)
            for assumption in self.source.assumptions(settings[0], entry.changes())
        ]
        for number, (method, settings) in enumerate(zip(self.methods, own, strict=True), 1):
            stated = map(self.source.stated, settings)
            limited = any(ROWS[key].is_on(getattr(each, key)) for each in stated for key in FRONTHAUL)
            if limited and (refusal := fronthaul_refusal(method)):
                raise ValueError(f"{place}, [[methods]] {number}: {refusal}")
            if method.weights is not None and {ues for _, ues, _ in sizes} != {len(method.weights)}:
                raise ValueError(f"{place}, [[methods]] {number}: weights must have one number for each UE.")
        self.labels = [describe_method(method, entry) for method, entry in zip(self.methods, self.entries, strict=True)]
        names = [label["label"] for label in self.labels]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{place}: two methods are both '{repeated[0]}'. Remove one, or give it a label.")
        methods = [
            entry.model_dump(exclude_defaults=True) | {"scheme": name_of(method.scheme)}
            for entry, method in zip(self.entries, self.methods, strict=True)
        ]
        whole = top | {"setups": self.setups, "deployment": self.source.description(uses(TRAFFIC)), "methods": methods}
        functions: list[rules.Rule] = []
        self.description = _in_words(whole, functions)
        self._identify(functions, former or {})

    @property
    def largest_point(self) -> int:
        return max(range(len(self.points)), key=lambda point: math.prod(self.source.size(self.points[point][1])))

    def _own_settings(self, entry: Entry, place: str) -> list[Any]:
        """The deployment's checked settings at each sweep point, with a method's own in their place."""
        if not (changes := entry.of_the_source()):
            return [settings for _, settings in self.points]
        return [self.source.varied(swept, changes, place) for swept in self._swept]

    def _memory_at(self, settings: Any) -> int:
        aps, ues, antennas = self.source.size(settings)
        evaluation = limits.evaluation_memory(aps, self.source.senders(settings), antennas)
        return limits.network_memory(aps, ues, antennas) + evaluation

    def _keeper(self, aps: int, uses: Callable[[Rows], bool], place: str) -> Keeper:
        needed = needed_for(uses, self.points[0][0].tolerance is not None)
        own_aps = any(entry.own_aps() for entry in self.entries)
        try:
            keeper = Keeper(
                self.points[0][0].keep, [method.link for method in self.methods], aps, self.ues, needed, own_aps
            )
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        if "ue_power_mw" in keeper.names and "ue_power_mw" in {*self.axes, *self.followers}:
            keeper.notes.append("keep: ue_power_mw is the swept budget, so what the UEs send is in sent_ue_power_mw.")
        if "positions" in keeper.names and not self.source.has_positions():
            raise ValueError(f"{place}: this deployment has no positions. Take 'positions' out of keep.")
        return keeper

    def _identify(self, functions: list[rules.Rule], former: Mapping[str, Any]) -> None:
        """Set `id`; `ids`, with those that earlier releases gave it; and `unidentified`, why `id` may miss an edit."""
        ours = [listed.value for listed in schemes.SCHEMES.values()]
        own = [method.scheme for method in self.methods if method.scheme not in ours]
        prints, self.unidentified, self.own_code = [], "", [*own, *functions]
        for code in self.own_code:
            try:
                prints.append(fingerprint(code))
            except Unidentifiable as cause:
                prints.append("unidentified")
                what = f"scheme '{name_of(code)}'" if isinstance(code, Scheme) else f"function '{named(code)}'"
                self.unidentified = f"{what} holds {cause}"
        self.id = study_id(self.description, prints)
        sources, kinds = [source_fingerprint(scheme) for scheme in own], [prints]
        if None not in sources and not functions:  # as release 0.1 told a user's schemes apart
            kinds.append([digest(*parts or ()) for parts in sources])
        self.ids = [study_id(self.description | changes, kind) for kind in kinds for changes in ({}, dict(former))]

    def setup(self, point: int, number: int) -> Setup:
        run, settings = self.points[point]
        return Setup(self.source, self._swept[point], settings, run.seed, number, run.sounding_blocks)

    def compute(self, point: int, setup: int, threads: int = 1, engine: Engine | None = None) -> Unit:
        try:
            return self._compute(point, setup, threads, engine or ENGINES.get(self.engine, automatic))
        except rules.RuleError as error:
            at = np.unravel_index(point, [len(values) for values in self.axes.values()]) if self.axes else ()
            swept = "".join(f", {key} = {named(self.axes[key][i])}" for key, i in zip(self.axes, at, strict=True))
            raise rules.RuleError(f"setup {setup}{swept}: {error}") from error.__cause__

    @vetted()
    def _compute(self, point: int, setup: int, threads: int, engine: Engine) -> Unit:
        run, drawn = self.points[point][0], self.setup(point, setup)
        with serial_blas(), at_most(threads):
            effort = Effort.of(run.realizations, run.tolerance, drawn.fading_seed, threads, run.slots)
            true = drawn.network()
            cases = [
                Case(method, drawn.network(entry), drawn.design(entry))
                for entry, method in zip(self.entries, self.methods, strict=True)
            ]
            # With several setups, the errors that are reported come from the spread between them.
            by_ue = self.setups == 1 or bool(run.tolerance)
            results = evaluate_cases(cases, effort, by_ue=by_ue, engine=engine)
        values = np.array([[result.se for result in results], [result.stderr for result in results]])
        notes = list(self.source.doubts(self.points[point][1], true))
        for label, result in zip(self.labels, results, strict=True):  # most notes hold for every method
            notes += [f"for the method '{label['label']}': " * (TOO_SMALL in note) + note for note in result.notes]
        record = self.keeper.record(true, [case.net for case in cases], results) if self.keeper.names else b""
        return Unit(point, setup, values, list(dict.fromkeys(notes)), record)

    def tell(self) -> list[str]:
        """Say what was read, and return the warnings that need no setup to be computed."""
        of_the_source = self.source.tell([settings for _, settings in self.points], self.setups)
        return [*of_the_source, *dict.fromkeys(self._assumed), *self.keeper.notes]


def _refuse_misplaced(description: Mapping[str, Any], place: str) -> None:
    deployment = description.get("deployment")
    for key in description.keys() & {*Deployment.model_fields, "file"}:
        raise ValueError(
            f"{place}: the key '{key}' belongs under [deployment]. In Python, give deployment={{'{key}': ...}}."
        )
    for key in deployment.keys() & Run.model_fields.keys() if isinstance(deployment, Mapping) else ():
        raise ValueError(f"{place}, [deployment]: the key '{key}' belongs at the top of the study, above [deployment].")


def _in_words(value: Any, functions: list[rules.Rule]) -> Any:
    """`value` with each function as its name, and appended to `functions`."""
    if isinstance(value, Mapping):
        return {key: _in_words(item, functions) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_words(item, functions) for item in value]
    if callable(value):
        functions.append(value)
        return {"function": rules.name_of(value)}
    return value


def study_id(description: Mapping[str, Any], own: Sequence[str] = ()) -> str:
    """What tells one study from another: all that its numbers depend on, but for how many setups it has.

    It hashes what the user wrote and no default, so that a later release with more settings gives the same id. `own`
    are the fingerprints of the user's own code.
    """

    def essence(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: essence(item) for key, item in value.items() if key not in _NOT_IN_THE_ID}
        if isinstance(value, list):
            return [essence(item) for item in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    # The order of the swept keys numbers the points, so it counts; that of the others does not.
    order = [
        key
        for part in (description.get("deployment", {}), description)
        for key, value in part.items()
        if isinstance(value, list) and key not in ("methods", "keep")
    ]
    return "s" + digest(json.dumps([essence(description), order, list(own)], sort_keys=True))
