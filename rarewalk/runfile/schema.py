"""The tables and keys of a run file, and the rules among them that need no network."""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from cloning.settings import Settings
from rarewalk.cores import MOST_THREADS
from rarewalk.errors import InputError, blamed_on, nearest
from rarewalk.formulas import Formula
from rarewalk.networks.readers import read_network
from rarewalk.problems.conditions import Condition
from rarewalk.problems.horizon import MOST_STEPS, ONE_PASSAGE, horizon_length
from rarewalk.problems.observables import KINDS, Observable
from rarewalk.problems.passage import RELATIVE_TOLERANCES, Passage
from rarewalk.problems.process import checked_states
from rarewalk.problems.units import Units
from rarewalk.runfile.dynamics import ProcessTable, ScheduleTable, WalkTable
from rarewalk.runfile.parameters import Parameters, Place, Template
from rarewalk.runfile.table import KeyFault, Table, at_key, keywords, refuse_unknown_kind
from rarewalk.runfile.values import (
    CONSTRAINT_KEYS,
    Column,
    ColumnPair,
    Count,
    FilePath,
    Labels,
    Links,
    Name,
    Names,
    NodeValues,
    Positive,
    Scan,
    ScanOrMax,
    Start,
    Switch,
    Targets,
    Text,
    scan_values,
    whole,
)


class NetworkTable(Table):
    """A file takes the keywords of `read_network`. Other keys go to the generator or model, which checks them."""

    model_config = ConfigDict(extra="allow")
    TITLE = "network"
    SOURCES: ClassVar = ("file", "generator", "model")
    NODE_KEYS: ClassVar = ("node_table", "node_key", "position")

    file: FilePath | None = None
    generator: Text | None = None
    model: FilePath | None = None
    directed: Switch | None = None
    weight: Column | None = None
    ends: ColumnPair | None = None
    node_table: FilePath | None = None
    node_key: Column | None = None
    position: ColumnPair | None = None
    separator: Text | None = None
    decimal: Text | None = None
    header: Switch | None = None
    comments: Text | None = None
    encoding: Text | None = None
    sheet: Column | None = None
    member: Text | None = None
    format: Text | None = None
    node_names: Text | None = None
    relation: Column | None = None
    # A model's function may have arguments of these names, of any type.
    parallel: Any = None
    time: Any = None
    window: Any = None

    @classmethod
    def known_keys(cls, table: dict[str, Any]) -> Iterable[str]:
        sources = [key for key in cls.SOURCES if key in table]
        if len(sources) > 1:
            raise KeyFault(sources[1], f"give {sources[0]} or {sources[1]}, not both")
        if sources and sources != ["file"]:
            return table
        return [*cls.SOURCES, *keywords(read_network)[1:]]

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not (self.file or self.generator or self.model):
            raise InputError("needs a file, a generator or a model")
        if self.model and not self.model.rpartition(":")[2].isidentifier():
            raise KeyFault("model", 'model takes the form "file.py:function"')
        return self


def is_stored(network: Any) -> bool:
    """Whether a [network] table, checked or not, describes one that is held in memory."""
    from rarewalk.networks.generators import GENERATORS

    keys = dict(network) if isinstance(network, dict | NetworkTable) else {}
    return bool(keys.get("file")) or str(keys.get("generator")) in GENERATORS


class TiltedTable(Table):
    """A table that gives one observable a tilt, or a constraint in its place."""

    TILT_KEY: ClassVar[str]

    mean: Scan | None = None
    at_most: Scan | None = None
    at_least: Scan | None = None
    variance: ScanOrMax | None = None

    def scans(self) -> dict[str, list[Any]]:
        """The values of the tilt, or of each constraint key."""
        written = {key: value for key, value in self.given().items() if key in (self.TILT_KEY, *CONSTRAINT_KEYS)}
        return {key: scan_values(key, value, ("max",)) for key, value in (written or {self.TILT_KEY: 0}).items()}

    @property
    def is_refined(self) -> bool:
        return isinstance(tilts := getattr(self, self.TILT_KEY), dict) and tilts.get("refine", False)

    @model_validator(mode="after")
    def _check_one_choice(self) -> Self:
        chosen = [key for key in (self.TILT_KEY, *CONSTRAINT_KEYS) if getattr(self, key) is not None]
        if len(chosen) > 1 and chosen != ["at_most", "at_least"]:
            raise KeyFault(chosen[1], f"give {chosen[0]} or {chosen[1]}, not both")
        return self


class ObservableTable(TiltedTable):
    model_config = ConfigDict(extra="allow")
    TITLE = "observables.NAME"
    TILT_KEY = "s"

    kind: Text
    nodes: Labels | None = None
    links: Links | None = None
    axis: Text | None = None
    column: Column | None = None
    values: NodeValues | None = None
    per: Text | None = None
    rules: Names | None = None
    state: Name | None = None
    states: Names | None = None
    s: Scan | None = None

    @classmethod
    def known_keys(cls, table: dict[str, Any]) -> Iterable[str]:
        kind = table.get("kind")
        if not isinstance(kind, str):
            return cls.model_fields
        refuse_unknown_kind(kind, KINDS)
        return ["kind", *keywords(KINDS[kind]), cls.TILT_KEY, *CONSTRAINT_KEYS]

    def observable(self) -> Observable:
        parameters = self.given(without=("kind", self.TILT_KEY, *CONSTRAINT_KEYS))
        for key, parameter in inspect.signature(KINDS[self.kind]).parameters.items():
            if parameter.default is parameter.empty and key not in parameters:
                raise KeyFault("kind", f"the kind {self.kind!r} needs the key {key!r}")
        return KINDS[self.kind](**parameters)

    @model_validator(mode="after")
    def _check_observable(self) -> Self:
        self.observable()
        return self


class PassageTable(TiltedTable):
    TITLE = "passage"
    TILT_KEY = "x"

    source: Start | None = None
    target: Targets | None = None
    links: Links | None = None
    avoid: Targets | None = None
    within: Positive | None = None
    distribution: Text | None = None
    x: Scan | None = None

    def passage(self, parameters: Mapping[str, float] | None = None) -> Passage:
        """With `parameters` it is that of a process, whose `target` and `avoid` are conditions."""
        given = self.given(without=(self.TILT_KEY, *CONSTRAINT_KEYS))
        for key in ("target", "avoid"):
            if parameters is not None and isinstance(given.get(key), str):
                with at_key(key, "passage"):
                    given[key] = Formula(given[key], parameters)
        return Passage(**given)

    @model_validator(mode="after")
    def _check_passage(self) -> Self:
        self.passage()
        return self


class CloningTable(Table):
    """The fields of `Settings`, and the time between checkpoints."""

    TITLE = "cloning"

    seed: Annotated[int, whole(least=0)] | None = None
    tolerance: Positive = Settings.tolerance
    mean_tolerance: Positive = Settings.mean_tolerance
    walkers: Count | None = None
    steps: Count | None = None
    replicas: Count = Settings.replicas
    strata: Count | None = None
    lag: Count | None = None
    guide: Text = "auto"
    sweeps: Annotated[int, whole(least=0)] | None = None
    budget: Count | None = None
    fluxes: Switch | None = None
    threads: Annotated[int, whole(least=1, most=MOST_THREADS)] | None = None
    checkpoint_seconds: Positive = 600.0


class HorizonTable(Table):
    TITLE = "horizon"

    steps: Annotated[int, whole(least=1, most=MOST_STEPS)] | None = None
    duration: Positive | None = None
    start: Start | None = None
    distribution: Text | None = None


class OutputTable(Table):
    TITLE = "output"

    fluxes: Switch | None = None
    routes: Annotated[int, whole(least=0, most=10_000)] = 5


class RunFile(Table):
    """One problem's tables, with numbers in place of formulas. As read from a file, it is the first of its problems."""

    _written: dict[Place, Any] = PrivateAttr(default_factory=dict)
    _label_formulas: list[str] = PrivateAttr(default_factory=list)
    _problems: dict[Parameters, "RunFile"] = PrivateAttr(default_factory=dict)

    parameters: dict[str, float] = Field(default_factory=dict)
    network: NetworkTable
    walk: WalkTable = WalkTable()
    process: ProcessTable | None = None
    schedule: ScheduleTable | None = None
    observables: dict[str, ObservableTable] = Field(default_factory=dict)
    passage: PassageTable | None = None
    horizon: HorizonTable | None = None
    cloning: CloningTable = CloningTable()
    output: OutputTable = OutputTable()

    @property
    def units(self) -> Units:
        return Units.of_run(dict(self))

    @property
    def has_relative_tolerance(self) -> bool:
        """In continuous time no number can serve as a default, since the unit of time is the user's."""
        return self.units.continuous and "tolerance" not in self.cloning.model_fields_set

    @property
    def tilted(self) -> dict[str, TiltedTable]:
        """The table that tilts each observable, with the passage's length last."""
        return {**self.observables, **({self.units.length_name: self.passage} if self.passage else {})}

    @property
    def points(self) -> int:
        """Of this one problem, before any refining."""
        return math.prod(len(scan) for table in self.tilted.values() for scan in table.scans().values())

    def by_parameters(self) -> dict[Parameters, "RunFile"]:
        """The run file of each of the run's problems."""
        return self._problems or {tuple(self.parameters.items()): self}

    def as_written(self) -> dict[Place, Any]:
        """The parameters' lists and ranges, and the formulas that numbers have replaced."""
        return self._written

    def label_formulas(self) -> list[str]:
        """The text that was taken for a formula, where a node's label may stand."""
        return self._label_formulas

    @classmethod
    def of_problems(cls, runs: list["RunFile"], template: Template) -> "RunFile":
        for run in runs:
            run._label_formulas = template.labels
        whole = runs[0].model_copy()
        whole._written = template.written
        if whole.parameters:
            whole._problems = {tuple(run.parameters.items()): run for run in runs}
        return whole

    def with_seed(self, seed: int | None) -> "RunFile":
        return self.model_copy(update={"cloning": self.cloning.model_copy(update={"seed": seed})})

    @model_validator(mode="before")
    @classmethod
    def _with_what_a_passage_implies(cls, tables: Any) -> Any:
        """Most passages have tolerances of their own, and a distribution is short for a horizon of one passage."""
        if not isinstance(tables, dict) or not isinstance(passage := tables.get("passage"), dict):
            return tables
        is_walk = "process" not in tables
        if not (is_walk and is_stored(tables.get("network"))) and isinstance(
            cloning := tables.get("cloning", {}), dict
        ):
            tables = tables | {"cloning": RELATIVE_TOLERANCES | cloning}
        if isinstance(name := passage.get("distribution"), str):
            if tables.get("horizon", implied := {"steps": 1, "distribution": name}) != implied:
                fault = "distribution is short for a [horizon] of one passage; give one or the other"
                raise KeyFault("distribution", fault, ("passage",))
            tables = tables | {"horizon": implied}
        return tables

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.process:
            self._check_process_alone()
        for name in self.parameters.keys() & ((self.schedule and self.schedule.model_extra) or {}).keys():
            raise KeyFault(name, f"{name!r} is in [parameters] too; give it in one place", ("schedule",))
        if self.passage:
            self._check_passage(self.passage)
        if self.horizon:
            self._check_horizon(self.horizon)
        if (length := self.units.length_name) in self.observables:
            raise InputError(f"[observables.{length}]: {length!r} is the length of a passage; choose another name")
        if unfit := [name for name in self.observables if not name or not name.isprintable()]:
            raise InputError(f"{unfit[0]!r} cannot name an observable")
        return self

    def _check_passage(self, table: PassageTable) -> None:
        if (name := table.distribution) and name not in self.tilted:
            fault = f"distribution is {name!r}, which is no observable{nearest(name, self.tilted)}"
            raise KeyFault("distribution", fault, ("passage",))
        if (self.process or table.within) and self.horizon and self.horizon.steps not in (None, 1):
            raise KeyFault("steps", ONE_PASSAGE, ("horizon",))
        if not self.process:
            with at_key(None, "passage"):
                table.passage().require_of_walk(self.walk.kind)
            return
        observables = {name: each.observable() for name, each in self.observables.items()}
        for key, given in zip(("target", "avoid"), table.passage(self.parameters).as_given[1:], strict=True):
            if given is not None:
                with at_key(key, "passage"), blamed_on(key):
                    Condition.read(given, checked_states(self.process.states), observables)

    def _check_process_alone(self) -> None:
        for key in self.walk.model_fields_set:
            if getattr(self.walk, key) != {"kind": "standard", "time": "continuous", "survival": False}.get(key):
                why = "it belongs in [process]" if key == "survival" else "a process has rules, in continuous time"
                raise KeyFault(key, f"{key} is for a walker; {why}", ("walk",))

    def _check_horizon(self, horizon: HorizonTable) -> None:
        with at_key("duration" if horizon.duration else "steps", "horizon"):
            horizon_length(self.units, horizon.steps, horizon.duration)
        if not self.process and isinstance(horizon.start, dict | list):
            raise KeyFault("start", f"start must be a node's label, but is {horizon.start!r}", ("horizon",))
        if (name := horizon.distribution) and name not in self.tilted:
            raise InputError(f"[horizon] distribution is {name!r}, which is no observable{nearest(name, self.tilted)}")
