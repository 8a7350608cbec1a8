"""Several features, methods or values of one setting, side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from driftwell.engine.charts.bars import named_ticks
from driftwell.engine.charts.model import Bars, Figure, Panel, Style
from driftwell.engine.figures.drift import drift_figure
from driftwell.engine.pipeline.held_out import cross_validate, why_not_held_out
from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.pipeline.recipe import (
    Recipe,
    RecipeParts,
    Step,
    with_correction,
    with_settings,
)
from driftwell.engine.pipeline.running import align_study, why_not_runnable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.settings import Choice, Number, TunableNumber, format_value
from driftwell.engine.study.model import Study

MAX_CELLS = 12

_RSD_EDGES = (0, 10, 20, 30, 40, math.inf)
_RSD_BINS = ("< 10", "10–20", "20–30", "30–40", "≥ 40")

Varied = Number | TunableNumber | Choice


class Content(Enum):
    """What each cell of a grid shows."""

    CURVE = "The fitted curve"
    CORRECTED = "The corrected values"
    BOTH = "The curve and corrected values"
    RSD_BINS = "RSD bins of all features"


@dataclass(frozen=True)
class Cell:
    """One feature under one recipe."""

    title: str
    recipe: Recipe
    feature_id: int


def method_choices(study: Study, recipe: Recipe) -> dict[str, str]:
    """Return the names, by ID, of the corrections that can take the recipe's place."""
    return {
        method.id: method.name
        for method in METHODS.values()
        if method.group.corrects
        and not why_not_runnable(study, with_correction(recipe, Step(method.id)))
    }


def setting_choices(recipe: Recipe) -> list[Varied]:
    """Return the settings of the recipe's correction that can be varied."""
    settings = METHODS[RecipeParts.of(recipe).correction.method].settings
    return [setting for setting in settings if isinstance(setting, Varied)]


def suggested_values(setting: Varied) -> str:
    """Return up to four values around a setting's default, or over its range, as typed text."""
    if isinstance(setting, Choice):
        return "; ".join(setting.options)
    values = np.linspace(setting.minimum, setting.maximum, 4)
    if not isinstance(setting.default, str) and setting.default > 0:
        values = np.clip(setting.default * np.array([0.2, 0.5, 1, 2]), *values[[0, -1]])
    steps = np.round((values - setting.minimum) / setting.step)
    return "; ".join(f"{value:g}" for value in setting.minimum + setting.step * np.unique(steps))


def cells_by_feature(study: Study, recipe: Recipe, feature_ids: Sequence[int]) -> list[Cell]:
    names = study.features.distinct_names
    return [Cell(names[study.features.column(each)], recipe, each) for each in feature_ids]


def cells_by_method(recipe: Recipe, feature_id: int, methods: Sequence[str]) -> list[Cell]:
    """The recipe's own method keeps its settings, and the others take their defaults."""
    own = RecipeParts.of(recipe).correction
    steps = [own if method == own.method else Step(method) for method in methods]
    return [Cell(METHODS[s.method].name, with_correction(recipe, s), feature_id) for s in steps]


def cells_by_setting(recipe: Recipe, feature_id: int, setting: Varied, typed: str) -> list[Cell]:
    """Make a cell for each of the typed values. Semicolons or spaces separate them."""
    own, cells = RecipeParts.of(recipe).correction, []
    for word in typed.replace(";", " ").split():
        value = setting.parse(word.strip(",").replace(",", "."))
        if isinstance(setting, Choice):
            shown = setting.options[str(value)]
        else:
            shown = format_value(value) + (setting.unit if isinstance(value, float) else "")
        step = with_settings(own, **{setting.name: value})
        cells.append(Cell(f"{setting.label}: {shown}", with_correction(recipe, step), feature_id))
    return cells


def grid_figure(
    study: Study, cells: Sequence[Cell], content: Content, log_y: bool, task: Task
) -> Figure:
    """Lay the cells out as a grid. Cells of one feature share their scale."""
    if not 0 < len(cells) <= MAX_CELLS:
        raise DriftwellError(f"Choose from 1 to {MAX_CELLS} things to show side by side.")
    if content is Content.RSD_BINS:
        return _rsd_bins(study, cells, task)
    previewer, figures = Previewer(), []
    for cell, part in zip(cells, task.parts(len(cells)), strict=True):
        part.report(0)
        preview = previewer.preview(study, cell.recipe, cell.feature_id, part)
        figures.append(drift_figure(preview, log_y))
    one_feature = len({cell.feature_id for cell in cells}) == 1
    sides = {Content.CURVE: [0], Content.CORRECTED: [1], Content.BOTH: [0, 1]}[content]
    columns = _columns(len(cells), len(sides))
    panels = [
        replace(
            figure.panels[side],
            title=cell.title if side == sides[0] else "Corrected",
            sections=tuple(
                s if s.note else replace(s, label="") for s in figure.panels[side].sections
            ),
            y_range=None if one_feature else figure.y_range,
        )
        for start in range(0, len(cells), columns)
        for side in sides
        for cell, figure in list(zip(cells, figures, strict=True))[start : start + columns]
    ]
    lows, highs = zip(*(figure.y_range for figure in figures), strict=True)
    return replace(
        figures[0],
        title=figures[0].title if one_feature else "Features",
        subject=(tuple(cells), content, log_y),
        y_range=(min(lows), max(highs)),
        panels=tuple(panels),
        columns=columns,
        shared_legend=True,
    )


def _columns(cells: int, rows_per_cell: int) -> int:
    """Choose the number of columns. Cells of two rows need a full grid to stay above each other."""
    if rows_per_cell > 1:
        return cells if cells <= 5 else next((n for n in (4, 3, 5) if cells % n == 0), cells)
    return cells if cells <= 3 else math.ceil(math.sqrt(cells))


def _rsd_bins(study: Study, cells: Sequence[Cell], task: Task) -> Figure:
    """Plot how many features have which held-out RSD under each cell's recipe."""
    if problem := why_not_held_out(study.run):
        raise DriftwellError(problem)
    panels, tallest = [], 1.0
    for cell, part in zip(cells, task.parts(len(cells)), strict=True):
        rsd = cross_validate(align_study(study, cell.recipe, part).study, cell.recipe, part).rsd
        shares = 100 * np.histogram(rsd[np.isfinite(rsd)], _RSD_EDGES)[0] / len(rsd)
        tallest = max(tallest, shares.max())
        bars = Bars(
            style=Style.CORRECTED,
            x=np.arange(len(shares), dtype=np.float64),
            y=shares,
            names=[f"{share:.0f}%" for share in shares],
        )
        panels.append(Panel(cell.title, "Features (%)", (bars,), x_ticks=named_ticks(_RSD_BINS)))
    return Figure(
        title="Held-out RSD",
        subject=tuple(cells),
        x_label="Held-out RSD (%)",
        x_range=(-0.6, len(_RSD_BINS) - 0.4),
        y_range=(0.0, 1.15 * tallest),
        panels=tuple(panels),
        columns=_columns(len(cells), 1),
    )
