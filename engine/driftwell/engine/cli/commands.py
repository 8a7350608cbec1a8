"""What each command does."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from driftwell.engine.cli import reporting
from driftwell.engine.cli.listings import catalogue_text, ranking_json, ranking_text
from driftwell.engine.correction import run_recipe, validated
from driftwell.engine.edits import ConfirmOrder, SetType
from driftwell.engine.errors import DriftwellError
from driftwell.engine.filters import find_filter
from driftwell.engine.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.io.export import export_paths, screened, write_screened
from driftwell.engine.io.files import refuse_overwriting
from driftwell.engine.methods.align import Align
from driftwell.engine.patterns import matching_injections
from driftwell.engine.pipeline import obstacle, recipe_warnings, why_not_freeze, with_frozen_levels
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_files
from driftwell.engine.project.project_file import is_project, load_project, save_project
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.quality.comparison import compare as compare_methods
from driftwell.engine.quality.held_out import held_out_caveat
from driftwell.engine.quality.metrics import measure, typical
from driftwell.engine.quality.run_check import check_run
from driftwell.engine.quality.summary import fallback_sentences, rsd_sentence
from driftwell.engine.recipe import Recipe, Step, recipe_title
from driftwell.engine.study import Study
from driftwell.engine.task import Task, default_workers
from driftwell.engine.text import batch_title, counted, listed, percent, quoted


def _task() -> Task:
    return Task(workers=default_workers())


def _open(options: Namespace) -> Project:
    project = open_files(options.files, _task())
    if options.qc is not None:
        qcs = matching_injections(project.study, options.qc)
        project = project.edited(SetType(qcs, InjectionType.QC))
    if options.assume_order and project.study.order_assumed:
        project = project.edited(ConfirmOrder())
    return project


def inspect(options: Namespace) -> None:
    study = _open(options).study
    if options.json:
        print(json.dumps(_description(study), indent=2))
        return
    for source in study.sources:
        print(f"{source.name} ({source.format} layout)")
    print(study.summary())
    run = study.run
    for batch in run.batches:
        counts = {kind: int(run.of_type(kind)[batch.span].sum()) for kind in InjectionType}
        parts = [counted(count, *TYPE_NOUNS[kind]) for kind, count in counts.items() if count]
        if excluded := int((~run.included[batch.span]).sum()):
            parts.append(f"{excluded:,} excluded")
        print(f"  {batch_title(batch.label)}: {', '.join(parts)}")
    raw_rsd = typical(measure(study.intensities, run, _task()).qc_rsd)
    print(f"Median QC RSD {percent(raw_rsd)} raw.")
    findings = check_run(study)
    print("Run check:" if findings else "Run check: nothing to report.")
    for finding in findings:
        names = listed([study.injection(i).name for i in finding.injections], most=8)
        print(f"  [{finding.code}] {finding.message}" + (f" ({names})" if names else ""))


def _description(study: Study) -> dict[str, object]:
    table = study.intensities
    return {
        "format": study.sources[0].format if study.sources else "simulated",
        "n_features": len(study.features),
        "n_injections": len(study.injections),
        "total_intensity": float(table.sum(where=np.isfinite(table))),
        "injections": [
            {
                "name": i.name,
                "type": i.type.value,
                "batch": i.batch,
                "order": int(i.order) if i.order.is_integer() else i.order,
            }
            for i in study.injections
        ],
        "findings": [
            {
                "code": finding.code,
                "message": finding.message,
                "injections": [study.injection(i).name for i in finding.injections],
            }
            for finding in check_run(study)
        ],
    }


def correct(options: Namespace) -> None:
    recipe, outputs = _recipe(options), export_paths(options.output)
    _check_targets(options, outputs)
    if options.freeze and (problem := why_not_freeze(recipe)):
        raise DriftwellError(problem)
    project = _open(options)
    study = project.study
    _refuse_obstacle(study, recipe)
    if options.freeze:
        # First, so that the table delivered now is the one that the saved recipe repeats.
        recipe = with_frozen_levels(study, recipe, _task())
    result = run_recipe(study, recipe, _task())
    if options.validate or options.report:
        result = validated(result, _task())
    result, screening = screened(result, _task())

    # The output goes last, so that no failure can follow its replacing.
    project = replace(project, recipe=recipe).with_result(result)
    with reporting.alongside(options, project, _task()):
        if options.project:
            save_project(project, options.project, _task())
        if options.save_recipe:
            save_recipe(recipe, options.save_recipe)
        write_screened(result, screening, options.output, _task())

    warnings = [finding.message for finding in check_run(study)]
    warnings += recipe_warnings(result.aligned, recipe)
    _warn([*warnings, held_out_caveat(study.run) if result.held_out else ""])
    print(f"{recipe_title(recipe)}: {study.summary()}.")
    if recipe.steps[0].method == Align.id:
        merges, left = counted(len(result.merges), "merge"), len(result.feature_names)
        print(f"Alignment made {merges}, which leaves {counted(left, 'feature')}.")
    print(rsd_sentence(result), *fallback_sentences(result), *screening.sentences(), sep="\n")
    written = [*outputs, options.project, options.save_recipe, options.report]
    print(f"Wrote {listed([str(path) for path in written if path])}.")


def _warn(warnings: Sequence[str]) -> None:
    for warning in filter(None, warnings):
        print(f"Warning: {warning}", file=sys.stderr)


def _check_targets(options: Namespace, outputs: Sequence[Path]) -> None:
    if options.freeze and not options.save_recipe:
        raise DriftwellError("--freeze goes with --save-recipe.")
    inputs = [*options.files, *filter(None, [options.recipe])]
    refuse_overwriting(outputs, inputs)
    # A project or a recipe may be brought up to date in its own file.
    if options.project:
        refuse_overwriting([options.project], [f for f in inputs if not is_project(f)])
    if options.save_recipe:
        refuse_overwriting([options.save_recipe], options.files)
    targets = [path.resolve() for path in (*outputs, options.project, options.save_recipe) if path]
    if len(set(targets)) < len(targets):
        raise DriftwellError("--output, --project and --save-recipe need different names.")


def _refuse_obstacle(study: Study, recipe: Recipe) -> None:
    if problem := obstacle(study, recipe):
        if not obstacle(ConfirmOrder().apply(study), recipe):
            problem += " Confirm it with --assume-order."
        elif "QCs" in problem and not study.run.qcs.any():
            problem += " Name them with --qc."
        raise DriftwellError(problem)


def _recipe(options: Namespace) -> Recipe:
    if options.recipe is None:
        recipe = Recipe([Step(options.method, assignments(options.set))])
    elif options.set:
        raise DriftwellError("--set goes with --method. A recipe holds its own settings.")
    else:
        recipe = load_recipe(options.recipe)
    limits: dict[str, object] = dict(recipe.filters)
    for text in options.filter:
        name, equals, limit = (part.strip() for part in text.partition("="))
        limits[name] = limit if equals else find_filter(name).limit.default
    return Recipe(recipe.steps, filters=limits, levels=recipe.levels)


def assignments(texts: Sequence[str]) -> dict[str, str]:
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise DriftwellError(f"--set needs NAME=VALUE, not {quoted(text)}.")
        settings[name.strip()] = value.strip()
    return settings


def export(options: Namespace) -> None:
    refuse_overwriting(export_paths(options.output), [options.project])
    project = load_project(options.project, _task())
    kept = project.exportable()
    result, screening = screened(kept.result, _task())
    with reporting.alongside(options, project, _task()):
        paths = write_screened(result, screening, options.output, _task())
    paths += filter(None, [options.report])
    for sentence in screening.sentences():
        print(sentence)
    print(f"Wrote the result {quoted(kept.name)} to {listed([str(path) for path in paths])}.")


def compare(options: Namespace) -> None:
    project = _open(options)
    recipe = load_recipe(options.recipe) if options.recipe else project.recipe
    if project.study.order_assumed:
        raise DriftwellError(
            "A comparison needs the run order, which is only assumed from the file's rows. "
            "Confirm it with --assume-order."
        )
    comparison = compare_methods(project.study, recipe, _task())
    _warn(comparison.notes())
    print(ranking_json(comparison) if options.json else ranking_text(comparison))


def methods(options: Namespace) -> None:
    print(catalogue_text())
