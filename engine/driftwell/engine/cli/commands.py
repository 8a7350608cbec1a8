"""The `correct`, `export`, `compare` and `methods` commands."""

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import cast

from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.analysis.method_comparison.scoring import compare as compare_methods
from driftwell.engine.analysis.quality.batch_gaps import widened_gaps
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.samples import sample_sentences
from driftwell.engine.analysis.quality.summary import fallback_sentences, rsd_sentence
from driftwell.engine.analysis.run_check import check_run
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.cli import delivering, reporting
from driftwell.engine.cli.finishing import plan_with_flags, with_flag_hint, with_flags
from driftwell.engine.cli.inputs import new_task, open_input, order_advice, qc_advice
from driftwell.engine.cli.listings import catalogue_text, ranking_json, ranking_text
from driftwell.engine.cli.progress import progress
from driftwell.engine.pipeline.correction import ensure_held_out, run_recipe
from driftwell.engine.pipeline.held_out import held_out_caveat
from driftwell.engine.pipeline.recipe import Recipe, Step, recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.revisions import revision_notices, with_present_revisions
from driftwell.engine.pipeline.running import (
    recipe_warnings,
    why_not_freeze,
    why_not_runnable,
    with_frozen_levels,
)
from driftwell.engine.project.deliveries import delivery_warnings
from driftwell.engine.project.model import Project, Table
from driftwell.engine.project.project_file import is_project, load_project, save_project
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.project.table_agreement import export_warnings
from driftwell.engine.report.kinds import report_format
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none
from driftwell.engine.runtime.input_guard import overwrite_error, refuse_overwriting, same_file
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.steps import find_method
from driftwell.engine.steps.filters import find_filter
from driftwell.engine.study.edits import ConfirmOrder
from driftwell.engine.writing.export import apply_filters, filter_results, write_plan
from driftwell.engine.writing.export_plan import ExportPlan
from driftwell.engine.writing.layouts import ExportLayout, export_paths
from driftwell.engine.writing.source_layout import why_no_source_layout


def correct(options: Namespace) -> None:
    """Correct each table, and write the output with any report, project and recipe."""
    recipe, layout = _recipe_from_options(options), ExportLayout(options.layout)
    outputs = export_paths(options.output, layout, recipe.finishing)
    if options.freeze and not options.save_recipe:
        raise DriftwellError("--freeze goes with --save-recipe.")
    _check_targets(options, outputs)
    if options.freeze and (problem := why_not_freeze(recipe)):
        raise DriftwellError(problem)
    opened = open_input(options)
    project = delivering.before_correcting(opened, options)
    # Writing would refuse these too, but only after the correction.
    refuse_overwriting(filter(None, [*outputs, options.project, options.save_recipe]))
    if project.other_tables and (options.freeze or recipe.levels):
        raise DriftwellError("Frozen levels belong to one table. Correct each on its own.")
    _refuse_layout(project, layout)
    for table in project.tables:
        _refuse_inapplicable_recipe(table, recipe)
    _warn(revision_notices(recipe))
    recipe = with_present_revisions(recipe)
    if options.freeze:
        # Freeze before correcting, so that the saved recipe reproduces this output.
        recipe = with_frozen_levels(project.study, recipe, new_task())
    results, tables = {}, []
    for table in project.tables:
        with progress(f"Correcting {table.name}".strip()) as task:
            result = run_recipe(table.study, recipe, task, table.deliveries)
        with progress(f"Validating {table.name}".strip()) as task:
            if options.validate or options.report:
                result = ensure_held_out(result, task)
            results[table.name] = apply_filters(result, task)
        tables.append(replace(table, recipe=recipe).with_result(results[table.name][0]))

    project, on_deliveries = delivering.after_correcting(
        opened, project.with_tables(tables), options
    )
    plan = plan_with_flags(results, options)
    with all_or_none():
        with progress("Making the report") as task:
            reports = reporting.write_reports(options, project, task)
        if options.project:
            save_project(project, options.project, new_task())
        if options.save_recipe:
            save_recipe(recipe, options.save_recipe)
        with progress("Writing") as task:
            outputs = write_plan(plan, options.output, task, project.raw)

    for name, (result, screening) in results.items():
        _print_outcome(name, result, screening)
    for line in on_deliveries:
        print(line)
    _print_finishing(plan)
    _warn(export_warnings(project))
    written = [*outputs, options.project, options.save_recipe, *reports]
    print(f"Wrote {listed([str(path) for path in written if path], most=8)}.")


def _print_outcome(table: str, result: Result, screening: Screening) -> None:
    """Print the warnings and the summary of one table's correction."""
    study, recipe, lead = result.study, result.recipe, f"{table}: " if table else ""
    warnings = [finding.message for finding in check_run(study, recipe)]
    warnings += recipe_warnings(result.aligned, recipe)
    warnings += delivery_warnings(result.aligned, recipe, result.deliveries)
    warnings.append(held_out_caveat(study.run) if result.held_out else "")
    warnings.append(widened_gaps(BeforeAfter.of(study, result), new_task()).warning)
    assay = AssayReview.of_result(result, new_task())
    warnings += assay.warnings() if assay else []
    _warn([lead + warning for warning in warnings if warning])
    print(f"{lead}{recipe_title(recipe)}: {study.summary()}.")
    if find_method(recipe.steps[0].method).changes_features:
        merges, left = counted(len(result.merges), "merge"), len(result.feature_names)
        print(f"Alignment made {merges}, which leaves {counted(left, 'feature')}.")
    lines = [rsd_sentence(result), *sample_sentences(result), assay.summary() if assay else ""]
    print(*filter(None, lines), *fallback_sentences(result), *screening.sentences(), sep="\n")


def _print_finishing(plan: ExportPlan) -> None:
    """Print what the finishing steps and the layout did to the table."""
    if sentences := plan.finished.sentences():
        print(*sentences, plan.finished.summary(), sep="\n")
    _warn([with_flag_hint(warning) for warning in plan.warnings()])


def _refuse_layout(project: Project, layout: ExportLayout) -> None:
    """Raise if the project cannot be exported in this layout."""
    if layout is ExportLayout.SOURCE:
        if project.other_tables:
            raise DriftwellError("Several tables have no one source layout. Choose another.")
        if why_not := why_no_source_layout(project.study):
            raise DriftwellError(why_not)


def _warn(warnings: Sequence[str]) -> None:
    for warning in filter(None, warnings):
        print(f"Warning: {warning}", file=sys.stderr)


def _check_targets(options: Namespace, outputs: Sequence[Path]) -> None:
    """Before any work, refuse a file to write that the command also names for another purpose."""
    if options.report:
        report_format(options.report)
    if "files" in options:
        project, recipe = options.project, options.save_recipe
        inputs = [*options.files, *filter(None, [options.recipe])]
    else:
        project, recipe, inputs = None, None, [options.project]
    targets = [path for path in (*outputs, options.report, project, recipe) if path]
    for target, path in product(targets, inputs):
        # A project or a recipe may be brought up to date in its own file.
        is_update = (
            is_project(path) if target is project else target is recipe and path is options.recipe
        )
        if not is_update and same_file(target, path):
            raise overwrite_error(target)
    names = [path.resolve() for path in targets]
    if options.report and names.count(options.report.resolve()) > 1:
        raise DriftwellError("--report needs a name of its own.")
    if len(set(names)) < len(names):
        raise DriftwellError("--output, --project and --save-recipe need different names.")


def _refuse_inapplicable_recipe(table: Table, recipe: Recipe) -> None:
    """Raise if the recipe cannot run on a table, naming the option that would help."""
    study = table.study
    if problem := why_not_runnable(study, recipe):
        if not why_not_runnable(ConfirmOrder().apply(study), recipe):
            problem += f" {order_advice(study)}"
        elif "QCs" in problem and not study.run.qcs.any():
            problem += f" {qc_advice(study)}"
        raise DriftwellError(f"{table.name}: {problem}" if table.name else problem)


def _recipe_from_options(options: Namespace) -> Recipe:
    """Build the recipe from `--method` and `--set`, or `--recipe`, and add each `--filter`."""
    if options.recipe is None:
        recipe = Recipe([Step(options.method, parse_settings(options.set))])
    elif options.set:
        raise DriftwellError("--set goes with --method. A recipe holds its own settings.")
    else:
        recipe = load_recipe(options.recipe)
    limits: dict[str, object] = dict(recipe.filters)
    for text in options.filter:
        name, equals, limit = (part.strip() for part in text.partition("="))
        limits[name] = limit if equals else find_filter(name).limit.default
    return with_flags(replace(recipe, filters=cast(Mapping[str, float], limits)), options)


def parse_settings(texts: Sequence[str]) -> dict[str, str]:
    """Parse the NAME=VALUE arguments of `--set`."""
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise DriftwellError(f"--set needs NAME=VALUE, not {quoted(text)}.")
        settings[name.strip()] = value.strip()
    return settings


def export(options: Namespace) -> None:
    """Write a saved project's current result, its report, or both."""
    layout, output = ExportLayout(options.layout), options.output
    if not (output or options.report):
        raise DriftwellError("Say what to write, with --output, --report or both.")
    _check_targets(options, export_paths(output, layout) if output else [])
    with progress("Opening") as task:
        project = load_project(options.project, task)
    finishing = with_flags(project.recipe, options).finishing
    project = project.with_tables(
        replace(table, recipe=replace(table.recipe, finishing=finishing))
        for table in project.tables
    )
    if output:
        _check_targets(options, export_paths(output, layout, finishing))
        _refuse_layout(project, layout)
    kept = {table.name: table.exportable_result() for table in project.tables}
    with progress("Validating") as task:
        results = filter_results({name: each.result for name, each in kept.items()}, task)
    plan = plan_with_flags(results, options) if output else None
    with all_or_none():
        with progress("Making the report") as task:
            reports = reporting.write_reports(options, project, task)
        with progress("Writing") as task:
            paths = write_plan(plan, output, task, project.raw) if plan else []
    paths += reports
    for _, screening in results.values():
        for sentence in screening.sentences():
            print(sentence)
    if plan:
        _print_finishing(plan)
    _warn(export_warnings(project))
    names = listed([quoted(each.name) for each in kept.values()])
    print(f"Wrote the result {names} to {listed([str(path) for path in paths], most=8)}.")


def compare(options: Namespace) -> None:
    """Rank the methods on a study, and print the ranking."""
    project = open_input(options)
    if project.other_tables:
        _warn([f"Only the table {project.table_name} is compared."])
    recipe = load_recipe(options.recipe) if options.recipe else project.recipe
    if project.study.order_assumed:
        raise DriftwellError(
            "A comparison needs the run order, which is only assumed from the file's rows. "
            + order_advice(project.study)
        )
    with progress("Comparing") as task:
        comparison = compare_methods(project.study, recipe, task)
    _warn(comparison.notes())
    print(ranking_json(comparison) if options.json else ranking_text(comparison))


def methods(options: Namespace) -> None:
    """Print the methods, their settings and the filters."""
    print(catalogue_text())
