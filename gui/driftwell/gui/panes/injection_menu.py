"""The context menu for injections, which the plots, the tables and the tree share."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QMenu, QWidget

from driftwell.engine.analysis.run_check.reinjection import likely_repeats
from driftwell.engine.charts.model import Style
from driftwell.engine.runtime.text import batch_title, counted, format_exact, quoted
from driftwell.engine.study.edits import (
    Exclude,
    Include,
    Reinject,
    SetType,
    SplitBatch,
    starts_batch,
)
from driftwell.engine.study.injection import DEFAULT_REASON, Injection, InjectionType, type_title
from driftwell.engine.study.name_patterns import matching_injections
from driftwell.gui.plots.styles import marker_icon
from driftwell.gui.state.document import Document
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.labels import menu_text, set_available
from driftwell.gui.widgets.theme import current_theme


def injection_menu(document: Document, ids: Sequence[int], parent: QWidget) -> QMenu:
    """Create the menu for these injections. It deletes itself once it has closed."""
    menu = QMenu(parent)
    fill_injection_menu(menu, document, ids, parent)
    menu.aboutToHide.connect(menu.deleteLater)
    return menu


def pick_injection(document: Document, injection_id: int, at: QPoint, parent: QWidget) -> None:
    """Select an injection that was clicked in a plot, and open its menu beside it."""
    document.selection.pick_injection(injection_id)
    injection_menu(document, [injection_id], parent).popup(at + QPoint(8, 8))


def fill_injection_menu(
    menu: QMenu, document: Document, ids: Sequence[int], parent: QWidget
) -> None:
    """Add the commands that exclude, retype, replace or split at these injections."""
    ids = tuple(ids)
    chosen = [document.study.injection(i) for i in ids]
    first, several = chosen[0], len(chosen) > 1
    menu.setToolTipsVisible(True)
    title = counted(len(ids), "injection") if several else quoted(first.name)[1:-1]
    menu.addAction(menu_text(title)).setEnabled(False)
    menu.addSeparator()

    def exclude_with_reason() -> None:
        prompt = f"Why is {title} excluded?"
        reason = prompts.ask_text(parent, "Exclude", prompt, first.exclusion or DEFAULT_REASON)
        if reason is not None:
            document.edit(Exclude(ids, reason))

    if included := tuple(i.id for i in chosen if not i.exclusion):
        menu.addAction("&Exclude", lambda: document.edit(Exclude(included)))
    if len(included) < len(ids):
        menu.addAction("&Include again", lambda: document.edit(Include(ids)))
    menu.addAction("Exclude with a &reason…", exclude_with_reason)

    types = menu.addMenu("Change &type")
    types.setToolTipsVisible(True)
    for kind in InjectionType:
        action = types.addAction(marker_icon(Style(kind.value), current_theme()), type_title(kind))
        action.triggered.connect(partial(_set_type, document, ids, kind))
        set_available(
            action, "This is its type now." if all(i.type is kind for i in chosen) else ""
        )

    menu.addSeparator()
    just_one = "Select a single injection." if several else ""
    replace = menu.addAction(
        "Re&place by its re-injection…", lambda: _replace(document, first, parent)
    )
    set_available(
        replace, just_one or ("There is no other." if len(document.study.injections) < 2 else "")
    )
    split = menu.addAction("&Split batch here", lambda: document.edit(SplitBatch(first.id)))
    set_available(
        split,
        just_one or ("It already starts its batch." if starts_batch(document.study, first) else ""),
        "Start a new batch with this injection.",
    )


def _set_type(document: Document, ids: tuple[int, ...], kind: InjectionType, *_: bool) -> None:
    document.edit(SetType(ids, kind))


def _replace(document: Document, original: Injection, parent: QWidget) -> None:
    """Ask which injection repeats the original, and use it in the original's place."""
    others = likely_repeats(document.study.run, original)
    choices = [f"{i.name} ({batch_title(i.batch)}, order {format_exact(i.order)})" for i in others]
    prompt = f"Which injection repeats {original.name}?"
    if (choice := prompts.ask_choice(parent, "Replace", prompt, choices)) is not None:
        document.edit(Reinject(original.id, others[choice].id))


def mark_qcs_by_name(document: Document, parent: QWidget) -> None:
    """Ask for a part of a name, and mark the injections that have it as pooled QCs."""
    prompt = "Mark as pooled QCs all injections whose name contains:"
    if pattern := prompts.ask_text(parent, "Mark QCs by name", prompt, "QC"):
        document.edit(SetType(matching_injections(document.study, pattern), InjectionType.QC))
