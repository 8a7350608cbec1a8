"""The commands that deliver a result, and that redo everything."""

from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.quality.summary import rsd_sentence
from driftwell.engine.pipeline.correction import run_recipe
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.deliveries import Changes, make_delivery, with_delivery
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import unused_name
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts

_PROMPT = (
    "Delivering locks the numbers of {}. They stay exactly as they are\n"
    "when you add batches, and each new batch is brought onto their scale.\n\n"
    "Name of this delivery:"
)
_CHANGED_MEANWHILE = "The project was changed in the meantime, so nothing was done. Try again."


def deliver(document: Document, parent: QWidget) -> None:
    """Ask for a name, and lock the current result under it."""
    table = document.project.shown
    kept, taken = table.exportable_result(), {each.name for each in table.deliveries}
    suggestion = unused_name(f"Delivery {len(taken) + 1}", taken)
    if (name := prompts.ask_text(parent, "Deliver", _PROMPT.format(kept.name), suggestion)) is None:
        return

    def lock(delivery: Delivery) -> None:
        result = document.up_to_date_result
        if result is None or result.intensities is not kept.result.intensities:
            document.announced.emit(_CHANGED_MEANWHILE)
            return
        locked = with_delivery(document.project.shown, delivery)
        document.take_deliveries_of(locked, f"Deliver {delivery.name}")
        document.succeeded.emit(f"Delivered {delivery.summary()}. Save the project to keep it.")

    workers = document.preferences.workers
    job = Job(lambda task: make_delivery(table, name, task), lock, f"Delivering {name}", workers)
    document.jobs.submit(Lane.CORRECT, job)


def why_not_redo(document: Document) -> str:
    """Return why there is nothing to redo, or "" if there is."""
    if not document.project.shown.deliveries:
        return "Nothing has been delivered, so Correct all already does everything anew."
    return document.why_not_correct()


def redo_everything(document: Document, parent: QWidget) -> None:
    """Correct without the deliveries, show what would change, and ask whether to keep that."""
    table = document.project.shown

    def work(task: Task) -> tuple[Result, Changes]:
        result = run_recipe(table.study, table.recipe, task.part(0, 0.95))
        return result, Changes.of(table.deliveries, result, task.part(0.95, 1))

    def ask(outcome: tuple[Result, Changes]) -> None:
        from driftwell.gui.dialogs.redo import confirm_redo

        result, changes = outcome
        now = document.up_to_date_result
        figures = f"Now: {rsd_sentence(now)}\n" if now else ""
        if not result.is_current(document.study):
            document.announced.emit(_CHANGED_MEANWHILE)
        elif confirm_redo(parent, changes, f"{figures}Redone: {rsd_sentence(result)}"):
            project = document.project.with_table_fields(deliveries=())
            redone = project.with_result(result, next(document.undo_stack.result_ids))
            document.take_deliveries_of(redone.shown, "Redo everything")
            document.succeeded.emit(f"Nothing is locked any more. {changes.sentence()}")

    job = Job(work, ask, "Working out what would change", document.preferences.workers)
    document.jobs.submit(Lane.CORRECT, job)
