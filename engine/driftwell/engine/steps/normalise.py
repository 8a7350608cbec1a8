"""Steps that divide each injection by one factor, the same for all its features."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from driftwell.engine.charts.factors import factor_figure
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.numbers import NumberStyle, is_blank
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.steps.contract import (
    Block,
    DiagnosticFigure,
    Fit,
    Group,
    Method,
    Scope,
    Table,
)
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import Choice, SampleColumn, Settings
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

# A feature that outweighs all the others by this much is a fault in the table.
_MAX_DOMINANCE = 1e4

STATISTIC = Choice(
    name="statistic",
    label="Reference profile",
    help="How the QCs are averaged into the profile that each injection is compared with.",
    default="mean",
    options={"mean": "QC mean", "median": "QC median"},
)
COLUMN = SampleColumn(
    name="column",
    label="Column",
    help="The sample column that holds each sample's weight, volume or cell count.",
    numeric=True,
)


class Normalisation(Method):
    """A step that divides by factors that come from each injection's own values."""

    revision = 2
    group = Group.NORMALISE
    scope = Scope.TABLE
    min_qcs = 0
    uses_run_order = False
    prepare_time_share = 0.4


class _OneFactor(Normalisation):
    """A step that divides every feature of an injection by that injection's factor."""

    @abstractmethod
    def factors(self, table: Table, settings: Settings, task: Task) -> Floats:
        """Return each injection's factor. An injection with NaN is left as it is, and flagged."""

    def prepare(self, table: Table, settings: Settings, task: Task) -> Floats:
        return sparing_blanks(self.factors(table, settings, task), table.run)

    def fit(self, block: Block, settings: Settings) -> Fit:
        return divide_by(cast(Floats, block.prepared), block)

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        return factor_details(self.name, cast(Floats, prepared), study)


def divide_by(factors: Floats, block: Block) -> Fit:
    """Return the fit that divides by a factor per injection or per cell. NaN changes nothing."""
    known = (factors > 0) & (factors < np.inf)
    # The level cancels out. It only puts the plotted curve among the points.
    level = rowstats.median(rowstats.select_columns(block.values, baseline_injections(block.run)))
    level[np.isnan(level)] = 1.0
    return Fit(
        level[:, None] * np.where(known, factors, 1.0),
        level,
        used_qcs=detected_qcs(block),
        clamp_to_qc_range=False,
        left_unchanged=np.broadcast_to(~known, block.values.shape),
    )


def factor_details(name: str, factors: Floats, study: Study) -> Sequence[DiagnosticFigure]:
    """Return the plot of a step's factors along the run."""
    title, note = f"{name}: factors", "Each injection is divided by its factor."
    return [DiagnosticFigure(title, note, lambda: factor_figure(title, study.run, factors))]


def sparing_blanks(factors: Floats, run: Run) -> Floats:
    """Give every blank a factor of one. The last axis of `factors` follows the run.

    A blank holds next to nothing. Scaling it up to a sample's total, or to a sample's standards,
    would turn its background into a strong signal.
    """
    return np.where([each.type is InjectionType.BLANK for each in run.injections], 1.0, factors)


def baseline_injections(run: Run) -> Mask:
    """Return the injections that define a factor of one: the QCs, or else the samples."""
    return next((each for each in (run.qcs, run.measured) if each.any()), run.included)


class Sum(_OneFactor):
    """Normalises by each injection's total intensity."""

    id = "sum"
    name = "Sum"
    summary = "Scales each injection to the same total intensity."
    when = "Use it when injections differ in amount and no few features dominate."
    caution = "A change in one strong feature shifts every other."

    def factors(self, table: Table, settings: Settings, task: Task) -> Floats:
        run, size = table.run, features_per_chunk(table.run)
        chunks = [slice(start, start + size) for start in range(0, len(table.values), size)]
        medians, highest = np.empty((2, len(table.values)))
        for chunk in chunks:
            task.check()
            included = rowstats.select_columns(table.values[chunk], run.included)
            medians[chunk] = np.nan_to_num(rowstats.median(included))
            highest[chunk] = np.fmax.reduce(included, axis=1, initial=0.0)
        others = np.cumsum(np.r_[0, medians[:-1]]) + np.cumsum(np.r_[0, medians[:0:-1]])[::-1]
        is_summed = (highest <= _MAX_DOMINANCE * others) | (others == 0)
        totals = np.sum(table.values, axis=0, where=is_summed[:, None] & ~np.isnan(table.values))
        totals[totals == 0] = np.nan
        factors: Floats = totals / rowstats.median(totals[None, run.included])
        return factors


class Pqn(_OneFactor):
    """Probabilistic quotient normalisation, by the median ratio to a reference profile."""

    id = "pqn"
    name = "PQN"
    summary = "Scales each injection by its median ratio to the QCs' profile."
    when = "Use it for samples of uneven dilution, such as urine."
    caution = "It assumes that most features do not differ between samples."
    citation = "Dieterle et al., Anal Chem 2006, 78:4281"
    settings = (STATISTIC,)

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        return (
            [] if study.run.qcs.any() else ["Without QCs, PQN takes its profile from the samples."]
        )

    def factors(self, table: Table, settings: Settings, task: Task) -> Floats:
        average = rowstats.mean if STATISTIC.of(settings) == "mean" else rowstats.median
        profile = average(rowstats.select_columns(table.values, baseline_injections(table.run)))
        factors = np.empty(table.values.shape[1])

        def work(injections: slice) -> None:
            with np.errstate(all="ignore"):
                ratios = np.ascontiguousarray(table.values.T[injections]) / profile
            factors[injections] = rowstats.median(ratios)

        task.in_chunks(len(factors), work, 2**19 // len(profile))
        return factors


class ByColumn(_OneFactor):
    """Normalises by an amount in a sample column, such as weight or volume."""

    id = "sample-column"
    name = "Sample column"
    summary = "Divides each sample by its amount, such as its weight, relative to the median."
    when = "Use it when samples were not made up to the same amount."
    caution = "It adds the error of the weighing to every feature."
    settings = (COLUMN,)

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        heading = COLUMN.of(settings)
        if not heading:
            return "Choose the sample column to divide by first."
        cells = study.sample_column(heading)
        if cells is None and heading in study.features.by_name:
            return f"The column {quoted(heading)} was read as a feature. Head it meta:{heading}."
        if cells is None:
            return (
                f"There is no sample column {quoted(heading)}, only {listed(study.sample_columns)}."
            )
        for place in _without_amount(study, settings):
            if not is_blank(cells[place]):
                return (
                    f"{quoted(study.run.injections[place].name)} has {quoted(cells[place])} under "
                    f"{quoted(heading)}, which is not a positive number."
                )
        if np.isnan(_amounts(study, settings)).all():
            return f"The sample column {quoted(heading)} is empty."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        heading, warnings = COLUMN.of(settings), []
        if names := [study.run.injections[p].name for p in _without_amount(study, settings)]:
            count = counted(len(names), "sample")
            warnings.append(f"No {heading} for {count}, left as measured: {listed(names)}.")
        style = _number_style(study.sample_column(heading) or ())
        if style.doubtful:
            number = style.parse(style.doubtful)
            warnings.append(f"Under {quoted(heading)}, {style.doubtful} is read as {number:g}.")
        return warnings

    def factors(self, table: Table, settings: Settings, task: Task) -> Floats:
        run, amounts = table.run, _amounts(table.study, settings)
        factors = amounts / rowstats.median(amounts[None, run.included])
        # A pool or a blank has no weight of its own, which is no cause for a flag.
        return np.where(np.isnan(factors) & ~run.of_type(InjectionType.SAMPLE), 1.0, factors)


def _number_style(cells: Sequence[str]) -> NumberStyle:
    """Return how the cells write their numbers, such as with a decimal comma."""
    return NumberStyle.detect(cells, separator=",")


def _amounts(study: Study, settings: Settings) -> Floats:
    """Return the chosen column as numbers, with NaN for every cell that is not positive."""
    cells = study.sample_column(COLUMN.of(settings)) or ()
    style, amounts = _number_style(cells), np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        with suppress(ValueError):
            amounts[place] = style.parse(cell)
    return np.where((amounts > 0) & (amounts < np.inf), amounts, np.nan)


def _without_amount(study: Study, settings: Settings) -> Ints:
    """Return the positions in the run of the samples that have no amount."""
    lacking = np.isnan(_amounts(study, settings))
    return np.flatnonzero(lacking & study.run.of_type(InjectionType.SAMPLE))
