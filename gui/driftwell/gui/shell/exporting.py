"""Exporting the current result, or those of all the project's tables as one."""

from pathlib import Path

from PySide6.QtCore import Qt

from driftwell.engine.project.export_choices import ExportChoices
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.writing.export import filter_results, write_plan
from driftwell.engine.writing.export_plan import plan_export
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.mztab_source import is_mztab
from driftwell.engine.writing.source_layout import why_no_source_layout
from driftwell.gui.shell.session import Session
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts

_KINDS = {".xlsx": "Excel workbook", ".csv": "CSV table", ".tsv": "Tab-separated table"}
_ONLY_KINDS = {
    ExportLayout.METABOANALYST: {".csv": _KINDS[".csv"]},
    ExportLayout.MZTAB: {".mztab": "mzTab-M file"},
    ExportLayout.MAF: {".tsv": "Metabolite assignment file"},
}


LAYOUT_TITLES = {
    ExportLayout.FEATURES: "A row per &feature…",
    ExportLayout.METABOANALYST: "For &MetaboAnalyst…",
    ExportLayout.SOURCE: "In the &source's layout…",
}


def why_not_in(project: Project, layout: ExportLayout) -> str:
    """Say why the project cannot be exported in this layout, or return an empty string."""
    return why_no_source_layout(project.study) if layout is ExportLayout.SOURCE else ""


def export(
    session: Session, layout: ExportLayout = ExportLayout.PLAIN, batch: str | None = None
) -> None:
    """Open the export dialog, on all batches or on the one with this label."""
    from driftwell.gui.dialogs.export.dialog import ExportDialog

    document = session.document
    assert document is not None
    project = document.project
    together = bool(project.other_tables) and not project.uncorrected_table_names()
    choices = ExportChoices(project.recipe.finishing, layout, together=together, batch=batch)
    dialog = ExportDialog(document, choices, session.window)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def choose_file() -> None:
        chosen, kinds = dialog.choices, _file_kinds(project, dialog.choices.layout)
        suggestion = session.preferences.suggested_path(_stem(project, chosen), next(iter(kinds)))
        if path := prompts.choose_target(dialog, dialog.windowTitle(), suggestion, kinds):
            dialog.accept()
            _write(session, document, chosen, path)

    dialog.confirmed.connect(choose_file)
    document.destroyed.connect(dialog.reject)
    dialog.open()


def _file_kinds(project: Project, layout: ExportLayout) -> dict[str, str]:
    """Return the endings that suit a layout, with their descriptions, the best first."""
    frame = project.study.frame
    if layout is ExportLayout.SOURCE and frame and frame.separator:
        first = ".txt" if frame.separator == "\t" else ".csv"
        first = ".mztab" if is_mztab(project.study) else first
        others = {suffix: text for suffix, text in _KINDS.items() if suffix != first}
        return {first: "Text table, as the source"} | others
    return _ONLY_KINDS.get(layout, _KINDS)


def _stem(project: Project, choices: ExportChoices) -> str:
    """Suggest a name for the exported file."""
    name = project.name if choices.together else project.table_name or project.name
    stem = " ".join([name, project.exportable_result().name, *map(batch_title, choices.batches)])
    # MetaboLights requires names of this form.
    return f"m_{'_'.join(stem.split())}_v2_maf" if choices.layout is ExportLayout.MAF else stem


def _write(session: Session, document: Document, choices: ExportChoices, path: Path) -> None:
    """Save the choices in the recipe, and write the export in the background."""
    document.set_every_recipe(choices.recipes(document.project), "Change what is exported")
    project = document.project
    results, shown = choices.results(project), project.table_name
    with_held_out = document.validation.completion()
    waiting = 0.7 if document.validation.is_running else 0.0

    def write(task: Task) -> list[Path]:
        every = results | {shown: with_held_out(results[shown], task.part(0, waiting))}
        filtered = filter_results(every, task.part(waiting, waiting))
        plan = plan_export(filtered, choices.layout, choices.batches, choices.polarity)
        return write_plan(plan, path, task.part(waiting, 1), project.raw)

    def written(paths: list[Path]) -> None:
        session.preferences.folder = path.parent
        what = [
            table.exportable_result().name + (f" of {table.name}" if table.name else "")
            for table in project.tables
            if table.name in results
        ]
        names = listed([each.name for each in paths])
        session.announced.emit(f"Exported {listed(what)} as {names}, in {path.parent}.")

    title = f"Exporting {path.name}" + (", once it is validated" if waiting else "")
    session.jobs.submit(Lane.WRITE, Job(write, written, title))
