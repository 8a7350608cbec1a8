"""The menu bar, with the common commands as buttons at its right."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QToolBar

from driftwell.engine.runtime.task import available_cores
from driftwell.engine.runtime.text import counted
from driftwell.gui.dialogs import help_dialogs
from driftwell.gui.widgets.labels import menu_text, set_available
from driftwell.gui.widgets.theme import THEME_NAMES, apply_theme

if TYPE_CHECKING:
    from driftwell.gui.shell.window import MainWindow

_Option = TypeVar("_Option")


def build_menus(window: "MainWindow") -> None:
    do, preferences, bar = window.commands, window.preferences, window.menuBar()

    def set_theme(name: str) -> None:
        preferences.theme = name
        apply_theme(name)

    def set_workers(count: int) -> None:
        preferences.workers = count

    recent = _filled_on_show(window, "Open &recent", _list_recent)
    layouts = QMenu("E&xport as", window)
    layouts.setToolTipsVisible(True)
    layouts.addActions(do.export_as)
    injection = _filled_on_show(window, "Selected &injection", _list_injection_commands)
    themes = _one_of(window, "&Theme", THEME_NAMES, preferences.theme, set_theme)
    counts = {count: counted(count, "core") for count in range(1, available_cores() + 1)}
    cores = _one_of(window, "Cores to &use", counts, preferences.workers, set_workers)
    keys, about = QAction("&Mouse and keyboard", window), QAction("&About Driftwell", window)
    keys.triggered.connect(lambda: help_dialogs.show_controls(window, do.shortcuts()))
    about.triggered.connect(lambda: help_dialogs.show_about(window))

    menus: dict[str, list[list[QAction]]] = {
        "&File": [
            [do.open, recent, do.demo, do.add_batch, do.reload],
            [do.save, do.save_as, do.export, layouts.menuAction(), do.report, do.notes],
            [do.close, do.quit],
        ],
        "&Edit": [[do.undo, do.redo], [injection, do.mark_qcs]],
        "&View": [
            [do.find, do.next, do.previous, do.worst],
            [do.log_scale, do.whole_run],
            [themes],
        ],
        "&Correct": [
            [do.correct_all, do.compare, do.cancel],
            [do.load_recipe, do.save_recipe, do.freeze],
            [cores],
        ],
        "&Learn": [
            [do.sandbox, do.keep_run, do.export_run],
            do.lessons,
            [do.open_lesson, do.copy_lessons],
            [do.planner],
        ],
        "&Help": [[do.manual, do.glossary], [keys, about]],
    }
    for title, groups in menus.items():
        menu = bar.addMenu(title)
        menu.setToolTipsVisible(True)
        _add_groups(menu, groups)

    tools = QToolBar(bar)
    tools.setIconSize(QSize(18, 18))
    tools.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    _add_groups(tools, [[do.open, do.save], [do.undo, do.redo], [do.export, do.report]])
    bar.setCornerWidget(tools)


def _add_groups(target: QMenu | QToolBar, groups: list[list[QAction]]) -> None:
    for group in groups:
        if target.actions():
            target.addSeparator()
        target.addActions(group)


def _filled_on_show(
    window: "MainWindow", title: str, fill: Callable[["MainWindow", QMenu], None]
) -> QAction:
    menu = QMenu(title, window)
    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(menu.clear)
    menu.aboutToShow.connect(lambda: fill(window, menu))
    return menu.menuAction()


def _list_recent(window: "MainWindow", menu: QMenu) -> None:
    for path in window.preferences.recent:
        action = menu.addAction(menu_text(path.name), partial(window.session.open, [path]))
        set_available(action, window.session.why_not_use_files(), str(path))
    if menu.isEmpty():
        menu.addAction("No files yet").setEnabled(False)
    else:
        menu.addSeparator()
        menu.addAction("Clear this list", window.preferences.clear_recent)


def _list_injection_commands(window: "MainWindow", menu: QMenu) -> None:
    document = window.session.document
    if document is None or document.selection.injection is None:
        menu.addAction("Pick one in the plot or the tree first").setEnabled(False)
        return
    from driftwell.gui.panes.injection_menu import fill_injection_menu

    fill_injection_menu(menu, document, [document.selection.injection], window)


def _one_of(
    window: "MainWindow",
    title: str,
    options: Mapping[_Option, str],
    chosen: _Option,
    choose: Callable[[_Option], None],
) -> QAction:
    menu = QMenu(title, window)
    group = QActionGroup(menu)
    for option, text in options.items():
        action = group.addAction(menu.addAction(text, partial(choose, option)))
        action.setCheckable(True)
        action.setChecked(option == chosen)
    return menu.menuAction()
