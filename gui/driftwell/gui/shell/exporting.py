"""Exporting the current result, or those of all the project's tables as one."""

import textwrap
from pathlib import Path

from PySide6.QtWidgets import QWidget

from driftwell.engine.project.model import Project
from driftwell.engine.project.table_agreement import export_warnings
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.writing.export import filter_results, write_plan
from driftwell.engine.writing.export_plan import plan_export
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.source_layout import why_no_source_layout
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts

LAYOUT_TITLES = {
    ExportLayout.PLAIN: "A row per &injection…",
    ExportLayout.FEATURES: "A row per &feature…",
    ExportLayout.METABOANALYST: "For &MetaboAnalyst…",
    ExportLayout.SOURCE: "In the &source's layout…",
}
_KINDS = {".xlsx": "Excel workbook", ".csv": "CSV table", ".tsv": "Tab-separated table"}
_WHICH_TABLES = "This project has several tables. Export:"


def why_not_in(project: Project, layout: ExportLayout) -> str:
    """Say why the project cannot be exported in this layout, or return an empty string."""
    return why_no_source_layout(project.study) if layout is ExportLayout.SOURCE else ""


def export(session: Session, layout: ExportLayout) -> None:
    """Ask where to export, and write the result in the background."""
    window, document = session.window, session.document
    assert document is not None
    project = document.project
    together = False if layout is ExportLayout.SOURCE else _ask_together(window, project)
    if together is None:
        return
    name, frame = project.exportable_result().name, project.study.frame
    kinds, stem = _KINDS, project.name if together else project.table_name or project.name
    if layout is ExportLayout.METABOANALYST:
        kinds = {".csv": _KINDS[".csv"]}
    elif layout is ExportLayout.SOURCE and frame and frame.separator:
        first = ".txt" if frame.separator == "\t" else ".csv"
        kinds = {first: "Text table, as the source"} | {
            k: v for k, v in _KINDS.items() if k != first
        }
    suggestion = session.preferences.suggested_path(f"{stem} {name}", next(iter(kinds)))
    path = prompts.choose_target(window, f"Export {name}", suggestion, kinds)
    if path is None:
        return

    # Validation may have ended while the dialog was open.
    project = document.project
    chosen = {
        t.name: t.exportable_result() for t in (project.tables if together else [project.shown])
    }
    results = {table: kept.result for table, kept in chosen.items()}
    with_held_out = document.validation.completion()
    waiting = 0.7 if document.validation.is_running else 0.0

    def write(task: Task) -> list[Path]:
        shown = with_held_out(results[project.table_name], task.part(0, waiting))
        every = results | {project.table_name: shown}
        plan = plan_export(filter_results(every, task.part(waiting, waiting)), layout)
        return write_plan(plan, path, task.part(waiting, 1), project.raw)

    def written(paths: list[Path]) -> None:
        session.preferences.folder = path.parent
        names = listed([each.name for each in paths])
        what = listed([f"{kept.name} of {table}" for table, kept in chosen.items()])
        session.announced.emit(
            f"Exported {what if project.other_tables else name} as {names}, in {path.parent}."
        )

    title = f"Exporting {path.name}" + (", once it is validated" if waiting else "")
    session.jobs.submit(Lane.WRITE, Job(write, written, title))


def _ask_together(window: QWidget, project: Project) -> bool | None:
    """Ask whether to export all tables as one. Return None if the user cancels."""
    if not project.other_tables:
        return False
    if waiting := project.uncorrected_table_names():
        question = (
            f"To export the tables as one, first correct {listed(waiting)}: select it in the "
            f"project tree and click Correct all.\n\nExport only {project.table_name} now?"
        )
        yes, cancel = prompts.Answer.Yes, prompts.Answer.Cancel
        return False if prompts.ask(window, "Export", question, yes | cancel, yes) == yes else None
    names = listed([table.name for table in project.tables])
    choices = f"{names} as one table", f"Only {project.table_name}"
    warnings = export_warnings(project)
    lines = [textwrap.fill(each, 90) for each in (*warnings, _WHICH_TABLES)]
    chosen = prompts.ask_choice(window, "Export", "\n\n".join(lines), choices)
    return None if chosen is None else chosen == 0
