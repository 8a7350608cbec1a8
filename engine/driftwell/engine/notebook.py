"""The public calls that answer in DataFrames, and that open and save projects."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from driftwell.engine.analysis.method_comparison.scoring import compare
from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.screening import Screening, needs_held_out
from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project import project_file
from driftwell.engine.project.model import Project, Table
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task, default_workers
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.frames import intensity_frame
from driftwell.engine.study.model import Study
from driftwell.engine.writing.export import apply_filters
from driftwell.engine.writing.export_figures import feature_sheet
from driftwell.engine.writing.export_plan import plan_export
from driftwell.engine.writing.layouts import ExportLayout

if TYPE_CHECKING:
    import pandas as pd


def _task() -> Task:
    return Task(workers=default_workers())


def check_run(study: Study) -> "pd.DataFrame":
    """Check a run for failed injections and for faults in its layout.

    Parameters
    ----------
    study
        The raw data.

    Returns
    -------
    pandas.DataFrame
        A row per finding, the most serious first, with its `code`, `severity`, `message` and the
        names of its `injections`.

    Examples
    --------
    >>> list(check_run(read_study("peaks.csv")).columns)
    ['code', 'severity', 'message', 'injections']
    """
    import pandas as pd

    rows = [
        (
            f.code,
            f.severity.name.lower(),
            f.message,
            [study.injection(i).name for i in f.injections],
        )
        for f in RunCheck.of(study, None, _task()).findings
    ]
    return pd.DataFrame(rows, columns=["code", "severity", "message", "injections"])


def compare_methods(study: Study, recipe: Recipe | None = None) -> "pd.DataFrame":
    """Rank the correction methods on a study, as `driftwell compare` does.

    Parameters
    ----------
    study
        The raw data.
    recipe
        If given, each method is tried in the place of this recipe's correction.

    Returns
    -------
    pandas.DataFrame
        A row per method in ranking order, indexed by its ID. The figures are percentages, named
        as in `compare --json`. `Step(row.name, row.settings)` runs a row's method.

    Examples
    --------
    >>> ranking = compare_methods(read_study("peaks.csv"))
    >>> bool(ranking.iloc[0]["held_out_rsd"] < ranking.loc["none", "held_out_rsd"])
    True
    """
    import pandas as pd

    if study.order_assumed:
        raise DriftwellError("A comparison needs the run order, which is only assumed.")
    comparison = compare(study, recipe or Table("", study, study).recipe, _task())
    for note in filter(None, comparison.notes()):
        warnings.warn(note, stacklevel=2)
    rows = [
        {
            "method": score.step.method,
            **score.summaries,
            "recommended": score is comparison.recommended,
            "remark": comparison.remark(score),
            "settings": dict(score.step.settings),
        }
        for score in comparison.ranking
    ]
    return pd.DataFrame(rows).set_index("method")


def feature_figures(result: Result) -> "pd.DataFrame":
    """Return each feature's quality figures and statuses, as they are exported beside a table.

    Parameters
    ----------
    result
        What `correct` returned.

    Returns
    -------
    pandas.DataFrame
        A row for every feature, filtered or not, indexed by its name.

    Examples
    --------
    >>> figures = feature_figures(correct(read_study("peaks.csv"), Recipe([Step("linear")])))
    >>> figures[["rsd_raw", "rsd_fitted", "status"]].shape
    (12, 3)
    """
    import pandas as pd

    if needs_held_out(result.recipe.filters):
        result = ensure_held_out(result, _task())
    sheet = feature_sheet(result, Screening.of(result, _task()))
    return pd.DataFrame(list(sheet.rows), columns=sheet.headings).set_index("feature")


def finished_frames(result: Result) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """Return the table that `export_result` would write, after the filters and the finishing.

    Parameters
    ----------
    result
        What `correct` returned.

    Returns
    -------
    intensities, injections : pandas.DataFrame
        The values, and what is known of each of their rows, under the same index.

    Examples
    --------
    >>> recipe = Recipe([Step("linear")], finishing={"injections": "samples", "transform": "log2"})
    >>> values, samples = finished_frames(correct(read_study("peaks.csv"), recipe))
    >>> values.shape, set(samples["type"])
    ((120, 12), {'sample'})
    """
    plan = plan_export({"": apply_filters(result, _task())}, ExportLayout.PLAIN)
    for warning in plan.warnings():
        warnings.warn(warning, stacklevel=2)
    table = plan.finished
    frame = intensity_frame(
        table.values(_task()), table.study.injections, table.study.feature_names
    )
    return frame.loc[:, table.kept], table.study.injections_frame()


def save_project(result: Result, path: str | os.PathLike[str]) -> None:
    """Save a result with its study as a new project, which the window can open.

    Parameters
    ----------
    result
        What `correct` returned.
    path
        The file to write, ending in `.driftwell`. An existing file is never replaced, since a
        project may hold other results, tables and notes.

    Examples
    --------
    >>> save_project(correct(read_study("peaks.csv"), Recipe([Step("linear")])), "a.driftwell")
    """
    if (target := Path(path)).exists():
        raise DriftwellError(f"{target.name} already exists. Choose another name, or delete it.")
    project = Project.start(target.stem, result.study).with_table_fields(recipe=result.recipe)
    project_file.save_project(project.with_result(result), target, _task())


def open_project(
    path: str | os.PathLike[str], table: str | None = None
) -> tuple[Study, Result | None]:
    """Open a project from the window, the command line or `save_project`.

    Parameters
    ----------
    path
        A `.driftwell` file.
    table
        The name of the table to take, which is needed if the project has several.

    Returns
    -------
    study : Study
        The data, after the edits that were made in the window.
    result : Result or None
        The current result, with the project's filters and finishing. It is None if there is
        none, or if edits have outdated it.

    Examples
    --------
    >>> save_project(correct(read_study("peaks.csv"), Recipe([Step("linear")])), "a.driftwell")
    >>> study, result = open_project("a.driftwell")
    >>> result
    <Result of Linear: 153 injections, 33 QCs, 3 batches, 12 features>
    """
    tables = project_file.load_project(Path(path), _task()).tables
    chosen = [each for each in tables if table in (None, each.name)]
    if len(chosen) != 1:
        names = listed([quoted(each.name) for each in tables], most=len(tables))
        raise DriftwellError(f"Say which table to open. The project has {names}.")
    try:
        return chosen[0].study, chosen[0].exportable_result().result
    except DriftwellError:
        return chosen[0].study, None
