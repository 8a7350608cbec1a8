"""Making and bending small studies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from driftwell.engine import Recipe, Step, Study, correct
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.status import Outcome, Status
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.simulation import Scenario, simulate
from driftwell.engine.writing.export_tables import plain_sheet
from driftwell.engine.writing.sheets import write_text

LETTERS = {kind.value[0]: kind for kind in reversed(InjectionType)}


def simulated(**changes):
    return simulate(Scenario(**{"features": 12, "samples": 40, "qc_spacing": 4, **changes})).study


def drawn(layout, *features):
    """A study from a picture such as "qssq qsq": a letter per injection, a word per batch."""
    letters = [(str(n), letter) for n, word in enumerate(layout.split(), 1) for letter in word]
    injections = tuple(
        Injection(row, f"{letter}{row + 1}", LETTERS[letter], batch, row + 1.0)
        for row, (batch, letter) in enumerate(letters)
    )
    names = [f"f{n}" for n in range(len(features))]
    return Study(np.array(features, float).T, injections, features_named(names))


def run_method(study, method, workers=1, **settings):
    return correct(study, Recipe([Step(method, settings)]), workers=workers)


def status_of(result, feature=0, batch=0):
    return Status.of(result.statuses[feature, batch])


def with_values(study, where, value):
    table = study.intensities.copy()
    table[where] = value
    return replace(study, intensities=table)


def with_rows(study, rows):
    rows = np.arange(len(study.injections))[rows]
    injections = tuple(study.injections[row] for row in rows)
    return replace(study, intensities=study.intensities[rows], injections=injections)


def rows_of(study, kind=None, batch=None):
    return np.array(
        [
            row
            for row, i in enumerate(study.injections)
            if kind in (None, i.type) and batch in (None, i.batch)
        ]
    )


def write_study(study, path):
    with path.open("wb") as file:
        write_text(plain_sheet("", study, study.intensities), file, ",", False, Task())
    return path


def read_plain(path, sheet=0):
    """Read an export with another program's eyes."""
    if path.suffix == ".xlsx":
        return pd.read_excel(path, sheet, engine="openpyxl")
    return pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ",")


def fit_of(study, method, **settings):
    stage = PreparedStep.prepare(Step(method, settings), study, study.intensities, Task())
    return stage.correct_block(stage.block(slice(0, len(study.features))))[0]


def fitted_cells(result):
    cells = np.zeros(result.intensities.shape, bool)
    for index, batch in enumerate(result.study.run.batches):
        cells[result.study.run.rows[batch.span]] = (
            result.statuses["outcome"][:, index] == Outcome.FITTED
        )
    return cells & ~np.isnan(result.study.intensities)


def cohort(groups, subjects=None, features=60, effect=0.0, seed=0):
    """Injections of one subject differ by little. `effect` moves ten features in group b."""
    random = np.random.default_rng(seed)
    subjects = np.arange(len(groups)) if subjects is None else np.asarray(subjects)
    logs = random.normal(10, 0.3, (subjects.max() + 1, features))[subjects]
    logs += random.normal(0, 0.03, logs.shape)
    logs[:, :10] += effect * (np.array(list(groups)) == "b")[:, None]
    injections = tuple(
        Injection(n, f"i{n}", InjectionType.SAMPLE, "1", n, group, meta=(f"p{subject}",))
        for n, (group, subject) in enumerate(zip(groups, subjects, strict=True))
    )
    names = features_named([f"f{n}" for n in range(features)])
    return Study(np.exp(logs), injections, names, ("subject",))
