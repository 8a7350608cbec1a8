"""What each command does."""

import json
import sys
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.correction import obstacle, run_recipe
from driftwell.engine.edits import ConfirmOrder, SetType
from driftwell.engine.errors import DriftwellError
from driftwell.engine.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.io.export import export_paths, write_result
from driftwell.engine.io.files import refuse_overwriting
from driftwell.engine.methods import METHODS
from driftwell.engine.methods.settings import spelled
from driftwell.engine.patterns import matching_injections
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_files
from driftwell.engine.project.project_file import is_project, load_project, save_project
from driftwell.engine.project.recipe_file import load_recipe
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
    recipe = _recipe(options)
    outputs = export_paths(options.output)
    refuse_overwriting(outputs, options.files)
    if options.project:
        refuse_overwriting([options.project], [f for f in options.files if not is_project(f)])
        if options.project.resolve() in [path.resolve() for path in outputs]:
            raise DriftwellError("--project and --output need different names.")
    project = _open(options)
    study = project.study
    if problem := obstacle(study, recipe):
        remedy = (
            "Confirm it with --assume-order." if study.run.qcs.any() else "Name them with --qc."
        )
        raise DriftwellError(f"{problem} {remedy}")
    result = run_recipe(study, recipe, _task())
    # The project goes first, so that no failure can follow the replacing of the output.
    if options.project:
        save_project(replace(project, recipe=recipe).with_result(result), options.project, _task())
    write_result(result, options.output, _task())
    for finding in check_run(study):
        print(f"Warning: {finding.message}", file=sys.stderr)
    print(f"{recipe_title(recipe)}: {study.summary()}.")
    print(rsd_sentence(result), *fallback_sentences(result), sep="\n")
    print(f"Wrote {listed([str(path) for path in [*outputs, options.project] if path])}.")


def _recipe(options: Namespace) -> Recipe:
    if options.recipe is None:
        return Recipe([Step(options.method, _assignments(options.set))])
    if options.set:
        raise DriftwellError("--set goes with --method. A recipe holds its own settings.")
    return load_recipe(options.recipe)


def _assignments(texts: Sequence[str]) -> dict[str, str]:
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise DriftwellError(f"--set needs NAME=VALUE, not {quoted(text)}.")
        settings[name.strip()] = value.strip()
    return settings


def export(options: Namespace) -> None:
    refuse_overwriting(export_paths(options.output), [options.project])
    kept = load_project(options.project, _task()).exportable()
    paths = write_result(kept.result, options.output, _task())
    print(f"Wrote the result {quoted(kept.name)} to {listed([str(path) for path in paths])}.")


def methods(options: Namespace) -> None:
    def paragraph(text: str, indent: int) -> None:
        print(textwrap.indent(textwrap.fill(text, 96 - indent), " " * indent))

    for method in METHODS.values():
        print(f"{method.id}  ({method.name})")
        paragraph(f"{method.summary} {method.when}", 4)
        if method.citation:
            paragraph(method.citation, 4)
        for setting in method.settings:
            paragraph(f"{setting.name}={spelled(setting.default)}  ({setting.allowed})", 4)
            paragraph(setting.help, 8)
        print()
