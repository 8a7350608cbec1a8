"""What a method declares, what it is given, and what it returns.

A method only fits. Applying its curve, and falling back where there is none, belongs to `rules`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar

import numpy as np

from driftwell.engine.arrays import Floats, Ints, Mask
from driftwell.engine.methods.settings import Setting, Settings
from driftwell.engine.run import Run
from driftwell.engine.task import Task


class Scope(Enum):
    """Which measurements can influence a curve."""

    FEATURE_BATCH = "one feature in one batch"
    FEATURE = "one feature over the whole run"
    TABLE = "the whole table"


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
    columns
        Where these features stand in the whole table.
    prepared
        What the method's `prepare` returned, if its scope is the table.
    """

    values: Floats
    run: Run
    columns: slice
    prepared: object = None

    def qc_values(self) -> Floats:
        """`values` with everything but the included QCs blanked."""
        return np.where(self.run.qcs, self.values, np.nan)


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
    left_alone
        Values that the user asked to pass through.
    tube
        Half the width of a band around the curve.
    support
        The QCs that hold the curve in place.
    """

    curve: Floats
    level: Floats
    used: Mask
    operation: Operation = Operation.DIVIDE
    left_alone: Mask | None = None
    tube: Floats | None = None
    support: Mask | None = None
    search: Search | None = None


class Method(ABC):
    """A correction method. Instances hold no state: fitting returns a value.

    Attributes
    ----------
    id
        The name on the command line and in saved files. It never changes.
    least_qcs
        Usable QCs that a feature needs in a batch. Zero if the method needs none.
    follows_order
        Whether the curve is a function of run order. It is then held level outside a batch's QCs.
    """

    id: ClassVar[str]
    name: ClassVar[str]
    summary: ClassVar[str]
    when: ClassVar[str]
    citation: ClassVar[str] = ""
    scope: ClassVar[Scope] = Scope.FEATURE_BATCH
    settings: ClassVar[tuple[Setting, ...]] = ()
    least_qcs: ClassVar[int]
    follows_order: ClassVar[bool] = True

    def prepare(self, table: Block, settings: Settings, task: Task) -> object:
        """Learn from the whole table, once for all chunks and previews. Table scope only."""
        return None

    @abstractmethod
    def fit(self, block: Block, settings: Settings) -> Fit:
        """Fit each feature. Its answer must not depend on what else is in the block."""
