"""Saving a report from the window."""

from dataclasses import replace

from driftwell.engine.report.kinds import HTML, PDF, report_format
from driftwell.engine.runtime.files import replacing
from driftwell.engine.runtime.task import Task
from driftwell.gui.report.picture_renderer import PictureRenderer
from driftwell.gui.report.rendering import make_report
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts

_KINDS = {PDF: "PDF document", HTML: "Web page"}


def save_report(session: Session) -> None:
    """Ask where to save the report, and make it in the background."""
    window, document = session.window, session.document
    assert document is not None
    suggestion = session.preferences.suggested_path(f"{document.project.title} report", PDF)
    path = prompts.choose_target(window, "Save report", suggestion, _KINDS)
    if path is None:
        return
    project = document.snapshot()
    kept, with_held_out = project.exportable_result(), document.validation.completion()
    waiting = 0.6 if document.validation.is_running else 0.0
    renderer = window.findChild(PictureRenderer) or PictureRenderer(window)

    def write(task: Task) -> None:
        result = with_held_out(kept.result, task.part(0, waiting))
        content = make_report(
            project.with_result_replaced(kept.id, replace(kept, result=result)),
            report_format(path),
            task.part(waiting, 1),
            lambda picture: renderer.render(picture, task),
        )
        with replacing(path) as file:
            file.write(content)

    def written(_: None) -> None:
        session.preferences.folder = path.parent
        hint = "" if project.notes else " File › Report notes adds your instrument and QCs to it."
        session.announced.emit(f"Saved the report as {path}.{hint}")

    job = Job(write, written, f"Writing {path.name}", session.preferences.workers)
    session.jobs.submit(Lane.WRITE, job)
