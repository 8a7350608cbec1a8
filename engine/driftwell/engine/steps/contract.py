"""What a method declares, what it is given, and what it returns.

A method only fits. Applying its curve, and falling back where there is none, is the job of
`pipeline.ladder`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import ClassVar

import numpy as np

from driftwell.engine.charts.model import Figure
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.steps.qc_screening import screen_qcs
from driftwell.engine.steps.settings import Setting, Settings
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import Material
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run


class Scope(Enum):
    """The measurements that can influence a feature's curve."""

    FEATURE_BATCH = "one feature in one batch"
    FEATURE = "one feature over the whole run"
    TABLE = "the whole table"


class Group(Enum):
    """The heading under which a method is listed. The first four hold the corrections."""

    RECOMMENDED = "Recommended"
    QC_CURVES = "QC curves"
    CORRELATED = "Correlated features"
    WITHOUT_QCS = "Without QCs"
    ALIGN = "Align batches"
    NORMALISE = "Normalise injections"
    JOIN = "Join batches"
    QUANTIFY = "Concentrations"

    @property
    def corrects(self) -> bool:
        """Whether these methods are corrections, as opposed to steps before or after one."""
        return self not in (Group.ALIGN, Group.NORMALISE, Group.JOIN, Group.QUANTIFY)

    @property
    def follows_correction(self) -> bool:
        """Whether these steps belong after a recipe's correction, unless they are put before it."""
        return self in (Group.JOIN, Group.QUANTIFY)


class Operation(Enum):
    """How a curve f and a level L turn a value y into its corrected value."""

    DIVIDE = "y * L / f"
    SUBTRACT = "y - f + L"
    KEEP = "y"


@dataclass(frozen=True, eq=False)
class Block:
    """Some features of a study, to be fitted.

    Attributes
    ----------
    values
        A row per feature and a column per injection of `run`: positive, or NaN if not detected.
        They are what earlier steps left, so a method never reads `study.intensities`.
    columns
        Where these features stand in the whole table.
    prepared
        What the method's `prepare` returned, if its scope is the table.
    """

    values: Floats
    study: Study
    columns: slice
    prepared: object = None

    @property
    def run(self) -> Run:
        return self.study.run

    def qc_values(self) -> Floats:
        """Return `values` with NaN everywhere but in the included QCs."""
        return np.where(self.run.qcs, self.values, np.nan)


@dataclass(frozen=True, eq=False)
class Table:
    """All features as earlier steps left them. Indexing it gives rows like `Block.values`."""

    _intensities: Floats
    study: Study
    #: Whether grossly wrong QC values are NaN, as they are in the blocks that `fit` gets.
    screened: bool = False
    #: The methods of the recipe's earlier steps.
    earlier: Sequence["Method"] = ()

    @property
    def run(self) -> Run:
        return self.study.run

    @property
    def shape(self) -> tuple[int, int]:
        """The number of features and the number of injections."""
        return len(self), len(self._intensities)

    def __len__(self) -> int:
        return int(self._intensities.shape[1])

    def __getitem__(self, features: slice | Ints) -> Floats:
        rows = detected_rows(self._intensities, self.run, features)
        return screen_qcs(rows, self.run).values if self.screened else rows

    def canonical_order(self, task: Task) -> Ints:
        """Return the features from the weakest to the most intense, whatever their columns.

        A method that breaks ties between features, or draws some of them, goes through them in
        this order, so that the order of the table's columns changes nothing.
        """
        run, step = self.run, features_per_chunk(self.run)
        kinds = run.of_type(InjectionType.SAMPLE), run.qcs
        keys = np.zeros((len(kinds), len(self)))
        for start in range(0, len(self), step):
            task.check()
            rows = detected_rows(self._intensities, run, slice(start, start + step))
            for key, kind in zip(keys, kinds, strict=True):
                # The uneven weights tell apart features that have the same values in other places.
                weights = np.geomspace(1, 1.001, np.count_nonzero(kind))
                key[start : start + step] = rowstats.mean(
                    rowstats.select_columns(rows, kind) * weights
                )
        return np.lexsort(keys)

    @cached_property
    def values(self) -> Floats:
        """All features as rows, which costs a copy of the table."""
        return self[:]


@dataclass(frozen=True, eq=False)
class ParameterSearch:
    """The result of choosing a setting by cross-validation, kept so that it can be plotted.

    `errors` is features x batches x candidates, in intensity units. `chosen` is features x
    batches, an index into `candidates`. Errors are NaN where nothing was fitted.
    """

    label: str
    candidates: Floats
    errors: Floats
    chosen: Ints


@dataclass(frozen=True, eq=False)
class Fit:
    """What a method fitted to a block. Arrays have the block's shape unless stated.

    Attributes
    ----------
    curve
        What a QC would have read at each injection. NaN where the method has no answer.
    level
        Per feature: what a QC reads after correction.
    used_qcs
        The QC values that the method accepted. Fallbacks use the same ones.
    clamp_to_qc_range
        Whether the curve is held constant beyond a batch's outer QCs, and values there are flagged.
        False for a curve that rests on each injection's own values.
    injection_factor
        What each injection adds to the smooth `curve`, as a factor on it. It is never held.
    outcomes
        Features x batches: the `Outcome` to report where the curve is used, if not FITTED.
    reasons
        Features x batches: the `Reason` to report where the method has no answer, if not NONE.
    left_unchanged
        Values that pass through unchanged, and are flagged for it.
    tube
        Half the width of a band around the curve, which `tube_label` names.
    support_vectors
        The QCs that are support vectors.
    search
        The cross-validation that chose a setting, if there was one.
    unit_factor
        What the corrected values are multiplied by, to turn them into concentrations.
    outside_range
        Values that lie outside the calibrated range, and are flagged for it.
    """

    curve: Floats
    level: Floats
    used_qcs: Mask
    operation: Operation = Operation.DIVIDE
    clamp_to_qc_range: bool = True
    injection_factor: Floats | None = None
    outcomes: Ints | None = None
    reasons: Ints | None = None
    left_unchanged: Mask | None = None
    tube: Floats | None = None
    tube_label: str = "ε tube"
    support_vectors: Mask | None = None
    search: ParameterSearch | None = None
    unit_factor: Floats | None = None
    outside_range: Mask | None = None


@dataclass(frozen=True, eq=False)
class DiagnosticFigure:
    """A figure of something that a method learnt from the table, drawn only when it is chosen."""

    title: str
    note: str
    figure: Callable[[], Figure]


class Method(ABC):
    """A correction method, or another step of a recipe. Instances hold no state.

    Attributes
    ----------
    id
        The name on the command line and in saved files. It never changes.
    revision
        Starts at 1, and is raised whenever the same data and settings give different numbers.
    summary, when, caution
        One sentence each for the user: what it does, when to use it, and what can go wrong.
    changes_values
        Whether `fit` can change an intensity.
    changes_features
        Whether it changes the set of features, in `change_features`. Such a step must come first.
    takes_screened_qcs
        Whether grossly wrong QC values reach it as gaps. A published method gets every value, as
        in its paper, and the ladder rejects a curve that such a value has bent.
    links_pools
        Whether it allows for QCs of different pools. Otherwise it treats them as one, and the
        batches of a further pool get a status that says so.
    divides_by_standards
        Whether it divides by internal standards, so that a later calibration must not do so again.
    fixes_scale
        Whether the calibrators set the scale of its values. Later corrections keep that scale.
    min_qcs
        The number of usable QCs that a feature needs in a batch. Zero if the method needs none.
    uses_run_order
        Whether it corrects drift. It then needs a confirmed run order, and falls back to a line.
    complexity
        Breaks a tie in a comparison: 0 does nothing, 1 is a level, 2 a line, 3 a curve, and 4
        learns from the whole table.
    slow
        Whether a comparison may score it on only some of the features.
    prepare_time_share
        Roughly how much of its time `prepare` takes, for the progress bar.
    """

    id: ClassVar[str]
    name: ClassVar[str]
    revision: ClassVar[int] = 1
    group: ClassVar[Group] = Group.QC_CURVES
    summary: ClassVar[str]
    when: ClassVar[str]
    caution: ClassVar[str]
    citation: ClassVar[str] = ""
    scope: ClassVar[Scope] = Scope.FEATURE_BATCH
    settings: ClassVar[tuple[Setting, ...]] = ()
    min_qcs: ClassVar[int]
    uses_run_order: ClassVar[bool] = True
    complexity: ClassVar[int] = 3
    slow: ClassVar[bool] = False
    prepare_time_share: ClassVar[float] = 0.0
    changes_values: ClassVar[bool] = True
    changes_features: ClassVar[bool] = False
    divides_by_standards: ClassVar[bool] = False
    fixes_scale: ClassVar[bool] = False
    links_pools: ClassVar[bool] = False
    takes_screened_qcs: ClassVar[bool] = False

    @property
    def has_effect(self) -> bool:
        """Whether the step can change the table at all."""
        return self.changes_values or self.changes_features

    def scope_for(self, settings: Settings) -> Scope:
        """Return the scope under these settings, which may be narrower than `scope`."""
        return self.scope

    def is_slow(self, settings: Settings) -> bool:
        """Return whether, with these settings, a comparison may score only some features."""
        return self.slow

    def fits_qcs(self, settings: Settings) -> bool:
        """Return whether it is fitted to the QCs, so that they look better than they are."""
        return self.min_qcs > 0

    def uses_references(self, settings: Settings) -> bool:
        """Return whether it is set to use all references. Figures ask `materials_used`."""
        return False

    def materials_used(self, study: Study, settings: Settings) -> Sequence[Material]:
        """Return the study's materials that it makes agree, which then are no independent check."""
        used = {
            InjectionType.QC: self.fits_qcs(settings),
            InjectionType.REFERENCE: self.uses_references(settings),
        }
        return [material for material in study.materials if used.get(material.type)]

    def internal_standards(self, study: Study, settings: Settings) -> Sequence[str]:
        """Return the names of the features that it treats as internal standards."""
        return ()

    def removes_from_samples(self, study: Study, settings: Settings) -> Sequence[str]:
        """Return which of "batch" and "run order" it removes from the samples themselves.

        Real differences between samples are lost if they follow one of these.
        """
        return ()

    def describe(self, study: Study, settings: Settings) -> str:
        """Say what it does to this study, as a clause that can follow "which" in a report."""
        return self.summary[0].lower() + self.summary[1:].rstrip(".")

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        """Return why the method cannot run on this study, or "" if it can."""
        if self.min_qcs and not study.run.qcs.any():
            return f"{self.name} needs pooled QCs, and the study has none."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        """Return what the user should know before trusting it on this study. It must be quick."""
        return ()

    def order_warnings(
        self, study: Study, settings: Settings, earlier: Sequence["Method"]
    ) -> Sequence[str]:
        """Return the warnings that depend on the steps before it in the recipe."""
        return ()

    def change_features(self, study: Study, settings: Settings, task: Task) -> Aligned:
        """Return the study with its new set of features, before any step is fitted."""
        return Aligned(study)

    def prepare(self, table: Table, settings: Settings, task: Task) -> object:
        """Learn from the whole table, once for all blocks. It is called for `Scope.TABLE` only."""
        return None

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        """Return figures of what `prepare` learnt."""
        return ()

    @abstractmethod
    def fit(self, block: Block, settings: Settings) -> Fit:
        """Fit each feature. Its answer must not depend on what else is in the block."""


def no_change(block: Block) -> Fit:
    """Return a fit that leaves every value of the block as it is."""
    return Fit(
        curve=np.full(block.values.shape, np.nan),
        level=np.full(len(block.values), np.nan),
        used_qcs=~np.isnan(block.qc_values()),
        operation=Operation.KEEP,
    )
