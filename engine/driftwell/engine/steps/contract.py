"""What a method declares, what it is given, and what it returns.

A method only fits. Applying its curve, and falling back where there is none, belongs to `rules`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import ClassVar

import numpy as np

from driftwell.engine.charts.model import Figure
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.steps.settings import Setting, Settings
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run


class Scope(Enum):
    """Which measurements can influence a curve."""

    FEATURE_BATCH = "one feature in one batch"
    FEATURE = "one feature over the whole run"
    TABLE = "the whole table"


class Group(Enum):
    """Where a method is listed. The first four are corrections, and the rest go around one."""

    RECOMMENDED = "Recommended"
    QC_CURVES = "QC curves"
    CORRELATED = "Correlated features"
    WITHOUT_QCS = "Without QCs"
    ALIGN = "Align batches"
    NORMALISE = "Normalise injections"
    JOIN = "Join batches"

    @property
    def corrects(self) -> bool:
        return self not in (Group.ALIGN, Group.NORMALISE, Group.JOIN)

    @property
    def follows_correction(self) -> bool:
        """Whether these steps belong after a recipe's correction, and never before it."""
        return self is Group.JOIN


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
        """`values` with everything but the included QCs blanked."""
        return np.where(self.run.qcs, self.values, np.nan)


@dataclass(frozen=True, eq=False)
class Table:
    """Every feature, as earlier steps left it. Indexing gives some, as `Block.values` has them."""

    _intensities: Floats
    study: Study

    @property
    def run(self) -> Run:
        return self.study.run

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self._intensities)

    def __len__(self) -> int:
        return int(self._intensities.shape[1])

    def __getitem__(self, features: slice | Ints) -> Floats:
        return detected_rows(self._intensities, self.run, features)

    @cached_property
    def values(self) -> Floats:
        """All at once, which costs a copy of the table."""
        return self[:]


@dataclass(frozen=True, eq=False)
class Search:
    """A cross-validated choice, for the plot of error against candidate.

    `errors` is features x batches x candidates, in intensity units. `chosen` is features x
    batches, an index into `candidates`. Errors are NaN where nothing was fitted.
    """

    label: str
    candidates: Floats
    errors: Floats
    chosen: Ints


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's view of a block. Arrays have the block's shape unless stated.

    Attributes
    ----------
    curve
        What a QC would have read at each injection. NaN where the method has no answer.
    level
        Per feature: what a QC reads after correction.
    used
        The QC values that were fit to use. Fallbacks use the same ones.
    held
        Whether the rules hold the curve level outside a batch's QCs, and flag what lies there.
        False for a curve that rests on each injection's own values.
    injection_factor
        What each injection adds to the smooth `curve`, as a factor on it. It is never held.
    outcomes
        Features x batches: the `Outcome` to report where the curve is used, if not FITTED.
    reasons
        Features x batches: the `Reason` to report where the method has no answer, if not NONE.
    left_alone
        Values that pass through unchanged, and are flagged for it.
    tube
        Half the width of a band around the curve, which `tube_label` names.
    support
        The QCs that hold the curve in place.
    """

    curve: Floats
    level: Floats
    used: Mask
    operation: Operation = Operation.DIVIDE
    held: bool = True
    injection_factor: Floats | None = None
    outcomes: Ints | None = None
    reasons: Ints | None = None
    left_alone: Mask | None = None
    tube: Floats | None = None
    tube_label: str = "ε tube"
    support: Mask | None = None
    search: Search | None = None


@dataclass(frozen=True, eq=False)
class Detail:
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
    least_qcs
        Usable QCs that a feature needs in a batch. Zero if the method needs none.
    follows_order
        Whether it corrects drift. It then needs a confirmed run order, and falls back to a line.
    complexity
        Breaks a tie in a comparison: 0 does nothing, 1 is a level, 2 a line, 3 a curve, and 4
        learns from the whole table.
    slow
        Whether a comparison may score it on only some of the features.
    preparing_share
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
    least_qcs: ClassVar[int]
    follows_order: ClassVar[bool] = True
    complexity: ClassVar[int] = 3
    slow: ClassVar[bool] = False
    preparing_share: ClassVar[float] = 0.0
    changes_values: ClassVar[bool] = True
    changes_features: ClassVar[bool] = False

    @property
    def has_effect(self) -> bool:
        """Whether the step can change the table at all."""
        return self.changes_values or self.changes_features

    def scope_with(self, settings: Settings) -> Scope:
        """The scope under these settings, which may be narrower than `scope`."""
        return self.scope

    def is_slow(self, settings: Settings) -> bool:
        return self.slow

    def fits_qcs(self, settings: Settings) -> bool:
        """Whether it makes the QCs agree by design, so that their RSD flatters it."""
        return self.least_qcs > 0

    def uses_references(self, settings: Settings) -> bool:
        """Return whether it is set to use the references, which then are no independent check."""
        return False

    def internal_standards(self, settings: Settings) -> Sequence[str]:
        """Return the names of the features that it treats as internal standards."""
        return ()

    def levels_samples(self, settings: Settings) -> Sequence[str]:
        """Whichever of "batch" and "run order" it evens the samples themselves out over."""
        return ()

    def obstacle(self, study: Study, settings: Settings) -> str:
        """Why the method cannot run on this study, or nothing."""
        if self.least_qcs and not study.run.qcs.any():
            return f"{self.name} needs pooled QCs, and the study has none."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        """What the user should know before trusting it here. It must be quick."""
        return ()

    def change_features(self, study: Study, settings: Settings, task: Task) -> Aligned:
        """Return the study with its new set of features, before any step is fitted."""
        return Aligned(study)

    def prepare(self, table: Table, settings: Settings, task: Task) -> object:
        """Learn from the whole table, once for all chunks and previews. Table scope only."""
        return None

    def details(self, prepared: object, study: Study) -> Sequence[Detail]:
        """Figures of what `prepare` learnt."""
        return ()

    @abstractmethod
    def fit(self, block: Block, settings: Settings) -> Fit:
        """Fit each feature. Its answer must not depend on what else is in the block."""


def no_change(block: Block) -> Fit:
    return Fit(
        curve=np.full(block.values.shape, np.nan),
        level=np.full(len(block.values), np.nan),
        used=~np.isnan(block.qc_values()),
        operation=Operation.KEEP,
    )
