"""`driftwell inspect`: what was read, and the run check."""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.cli.inputs import finish_reading, new_task, project_of, read_input
from driftwell.engine.cli.run_check_listing import run_check_json, run_check_text
from driftwell.engine.pipeline.metrics import compute_metrics, finite_median
from driftwell.engine.project.model import Table
from driftwell.engine.reading.assembly.injections import Described
from driftwell.engine.reading.assembly.studies import listed_run
from driftwell.engine.reading.layout import PLAIN_FORMAT
from driftwell.engine.reading.mapping import open_questions
from driftwell.engine.reading.readers.tables import Roster
from driftwell.engine.runtime.text import batch_title, counted, listed, percent
from driftwell.engine.study.decisions import Decision
from driftwell.engine.study.injection import TYPE_NOUNS, Injection, InjectionType
from driftwell.engine.study.name_patterns import name_search
from driftwell.engine.study.run import Run
from driftwell.engine.study.source import Finding, Source


def inspect(options: Namespace) -> None:
    """Print what was read, the open questions and the run check."""
    contents, review = read_input(options)
    lists = [each for each in contents.values() if isinstance(each, Roster)]
    if len(lists) == len(contents) == len(options.files) == 1:
        listing = listed_run(lists[0], review)
        questions = [each for each in listing.source.decisions if each.is_open]
        finish_reading(contents, review, questions, options)
        _inspect_list(listing, questions, options)
        return
    project = project_of(contents, review, options)
    questions = open_questions(*(table.study for table in project.tables))
    if not options.json:
        for table in project.tables:
            _print_table(table)
        _print_questions(questions)
        return
    first, *others = described = [_table_json(table) for table in project.tables]
    if others:
        totals = {
            key: sum(table[key] for table in described if table[key])
            for key in ("n_features", "total_intensity")
        }
        findings = [finding for table in described for finding in table["findings"]]
        first = first | totals | {"findings": findings, "tables": described}
    print(json.dumps(first | _questions_json(questions), indent=2))


def _questions_json(questions: Sequence[Decision]) -> dict[str, Any]:
    return {
        "questions": [
            {
                "code": each.code,
                "about": each.about.value,
                "message": each.message,
                "choices": list(each.choices),
                "titles": list(each.choices.values()),
            }
            for each in questions
        ]
    }


def _print_questions(questions: Sequence[Decision]) -> None:
    for question in questions:
        print(f"Question: {question.message}")
        for choice, title in question.choices.items():
            guess = " (the guess in force)" if choice == question.choice else ""
            print(f"  --answer {question.code}={choice}: {title}{guess}")


def _inspect_list(described: Described, questions: Sequence[Decision], options: Namespace) -> None:
    injections, source = described.injections, described.source
    if options.qc is not None:
        is_qc = name_search(options.qc)
        injections = tuple(
            replace(each, type=InjectionType.QC) if is_qc(each.name) else each
            for each in injections
        )
    if options.json:
        print(
            json.dumps(
                _json([source], injections, source.findings) | _questions_json(questions), indent=2
            )
        )
        return
    _print_sources([source])
    print(f"{counted(len(injections), 'injection')}, and no intensities")
    _print_batches(Run.of(injections))
    _print_findings(source.findings, injections)
    _print_questions(questions)


def _print_table(table: Table) -> None:
    study = table.study
    if table.name:
        print(f"== {table.name} ==")
    _print_sources(study.sources)
    print(study.summary())
    _print_batches(study.run)
    raw_rsd = finite_median(compute_metrics(study.intensities, study.run, new_task()).qc_rsd)
    print(f"Median QC RSD {percent(raw_rsd)} raw.")
    print(run_check_text(RunCheck.of(study, table.recipe, new_task())))


def _print_sources(sources: Sequence[Source]) -> None:
    for source in sources:
        print(f"{source.name} ({source.format}{' layout' * (source.format == PLAIN_FORMAT)})")
        for origin in source.origins:
            print(f"  {origin}")


def _print_batches(run: Run) -> None:
    for batch in run.batches:
        counts = {kind: int(run.of_type(kind)[batch.span].sum()) for kind in InjectionType}
        parts = [counted(count, *TYPE_NOUNS[kind]) for kind, count in counts.items() if count]
        if excluded := int((~run.included[batch.span]).sum()):
            parts.append(f"{excluded:,} excluded")
        print(f"  {batch_title(batch.label)}: {', '.join(parts)}")


def _print_findings(findings: Sequence[Finding], injections: Sequence[Injection]) -> None:
    by_id = {each.id: each.name for each in injections}
    for finding in findings:
        names = listed([by_id[i] for i in finding.injections], most=8)
        print(f"  [{finding.code}] {finding.message}" + (f" ({names})" if names else ""))


def _table_json(table: Table) -> dict[str, Any]:
    study, values = table.study, table.study.intensities
    with np.errstate(over="ignore"):
        total = float(values.sum(where=np.isfinite(values)))
    described = _json(study.sources, study.injections, ())
    described |= run_check_json(RunCheck.of(study, table.recipe, new_task()))
    named = {"name": table.name} if table.name else {}
    return named | described | {"n_features": len(study.features), "total_intensity": total}


def _json(
    sources: Sequence[Source], injections: Sequence[Injection], findings: Sequence[Finding]
) -> dict[str, Any]:
    names = {each.id: each.name for each in injections}
    return {
        "format": sources[0].format if sources else "simulated",
        "n_features": None,
        "n_injections": len(injections),
        "total_intensity": None,
        "origins": [origin for source in sources for origin in source.origins],
        "injections": [
            {
                "name": i.name,
                "type": i.type.value,
                "batch": i.batch,
                "order": int(i.order) if i.order.is_integer() else i.order,
            }
            for i in injections
        ],
        "findings": [
            {"code": f.code, "message": f.message, "injections": [names[i] for i in f.injections]}
            for f in findings
        ],
    }
