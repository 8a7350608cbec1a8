"""The menu of decisions on features, which the browser, the figures and the Edit menu share."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from driftwell.engine.pipeline.decisions import find_qc, qc_name
from driftwell.engine.pipeline.recipe import Action, Decision, Recipe, RecipeParts, Step
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.steps import METHODS, NO_CORRECTION
from driftwell.engine.study.injection import InjectionType
from driftwell.gui.state.deciding import decide, feature_names, features_title, withdraw
from driftwell.gui.state.document import Document
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import menu_text, set_available

_REASONS = {
    Action.DROP: ("Not measured reliably", "Too many missing values", "Contaminant", "Poor peak"),
    Action.KEEP: ("Checked, and good enough", "A compound of interest"),
}


def decide_button(
    text: str, document: Document, features: Callable[[], Sequence[int]], look: str = ""
) -> QPushButton:
    """Return a button that opens the menu for the features whose IDs `features` then returns."""
    widget = button(text, look)
    widget.setToolTip("Keep or drop features, or correct them in another way.")
    widget.clicked.connect(
        lambda: feature_menu(document, features(), widget).popup(
            widget.mapToGlobal(widget.rect().bottomLeft())
        )
    )
    return widget


def feature_menu(document: Document, ids: Sequence[int], parent: QWidget) -> QMenu:
    """Create the menu for these features. It deletes itself once it has closed."""
    menu = QMenu(parent)
    fill_feature_menu(menu, document, ids, parent)
    menu.aboutToHide.connect(menu.deleteLater)
    return menu


def fill_feature_menu(menu: QMenu, document: Document, ids: Sequence[int], parent: QWidget) -> None:
    """Add the commands that keep, drop or otherwise correct these features."""
    names, recipe = feature_names(document, ids), document.project.recipe
    menu.setToolTipsVisible(True)
    menu.addAction(menu_text(features_title(names))).setEnabled(False)
    if not names:
        return
    menu.addSeparator()
    for action, text, purpose in (
        (Action.KEEP, "&Keep…", "Export it, even if a filter would remove it."),
        (Action.DROP, "&Drop…", "Leave it out of the export. The project still has it."),
    ):
        entry = menu.addAction(text, partial(_ask_and_decide, document, action, names, parent))
        set_available(entry, "", purpose)

    def use(step: Step) -> None:
        decide(document, Decision(Action.USE_METHOD, names, step=step))

    menu.addSeparator()
    menu.addAction("Leave &uncorrected", partial(use, Step(NO_CORRECTION)))
    own = RecipeParts.of(recipe).correction
    set_available(
        menu.addAction("Use other &settings", partial(use, own)),
        "" if own.settings else f"{METHODS[own.method].name} has no settings.",
        "The method panel then has settings for these features alone.",
    )
    methods = menu.addMenu("Use another &method")
    methods.setToolTipsVisible(True)
    for method in METHODS.values():
        if method.group.corrects and method.has_effect and method.id != own.method:
            step = Step(method.id)
            why_not = why_not_runnable(document.study, Recipe([step]))
            set_available(methods.addAction(method.name, partial(use, step)), why_not, method.when)

    menu.addSeparator()
    chosen = set(names)
    is_decided = any(not chosen.isdisjoint(each.features) for each in recipe.decisions)
    set_available(
        menu.addAction("&Take back decisions", partial(withdraw, document, names)),
        "" if is_decided else "Nothing has been decided here.",
    )


def _ask_and_decide(
    document: Document, action: Action, names: tuple[str, ...], parent: QWidget
) -> None:
    """Ask for the reason, offering those given before, and then keep or drop the features."""
    given = [d.reason for d in reversed(document.project.recipe.decisions) if d.action is action]
    offered = list(dict.fromkeys(filter(None, [*given, *_REASONS[action]])))
    prompt = f"Why do you {action} {features_title(names)}? The report gives this reason."
    reason = prompts.ask_text_or_choice(parent, action.capitalize(), prompt, offered)
    if reason is not None:
        decide(document, Decision(action, names, reason))


def add_qc_value_command(menu: QMenu, document: Document, injection_id: int) -> None:
    """In a QC's menu, offer to leave its value out of the selected feature's fit."""
    injection, run = document.study.injection(injection_id), document.study.run
    names = feature_names(document, [document.selection.feature])
    if injection.type is not InjectionType.QC or injection.exclusion or not names:
        return
    place = run.ids.tolist().index(injection_id)
    menu.addSeparator()
    for each in document.project.recipe.decisions:
        if each.qc and names[0] in each.features and find_qc(each.qc, run) == place:
            menu.addAction("Use this &value again", partial(withdraw, document, names, each))
            return
    ignore = Decision(Action.IGNORE_QC, names, qc=qc_name(injection))
    set_available(
        menu.addAction(
            "Ignore this &value, for this feature only", partial(decide, document, ignore)
        ),
        "",
        "The curve is fitted without it. It stays in the table, and still counts in every RSD.",
    )
