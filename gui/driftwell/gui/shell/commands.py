"""Every command of the window. One action serves its menu, its button and its shortcut."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence

from driftwell.engine.analysis.feature_table import WORST
from driftwell.engine.pipeline.running import why_not_freeze
from driftwell.engine.project.opening import why_not_add_batch
from driftwell.engine.teaching.lesson_file import included_lessons
from driftwell.engine.writing.export import Arrangement
from driftwell.gui.dialogs.manual.pages import GLOSSARY
from driftwell.gui.shell import exporting
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Lane
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.focus import finish_typing
from driftwell.gui.widgets.labels import menu_text, set_available
from driftwell.gui.widgets.theme import icon

if TYPE_CHECKING:
    from driftwell.gui.shell.window import MainWindow
    from driftwell.gui.shell.workspace import Workspace

_Check = Callable[[], str]


class Commands(QObject):
    """Each command has checks, which give the reason while it is disabled."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._checks: dict[QAction, tuple[_Check, ...]] = {}
        session, add = window.session, self._add
        files, study = session.why_not_use_files, self._why_no_study

        self.open = add("&Open…", "Ctrl+O", session.browse, files)
        self.demo = add("Open the &demo", "", session.open_demo, files)
        self.save = add("&Save", "Ctrl+S", session.save, files, study)
        self.save_as = add(
            "Save &as…", "Ctrl+Shift+S", lambda: session.save(rename=True), files, study
        )
        self.export = add(
            "&Export…",
            "Ctrl+E",
            partial(exporting.export, window, Arrangement.PLAIN),
            files,
            study,
            lambda: self._document.why_not_export(),
        )
        self.export_as = [
            add(
                title,
                "",
                partial(exporting.export, window, layout),
                files,
                study,
                lambda: self._document.why_not_export(),
                partial(self._why_not_in, layout),
            )
            for layout, title in exporting.LAYOUT_TITLES.items()
        ]
        self.add_batch = add(
            "Add a &batch…",
            "",
            session.add_batch,
            files,
            study,
            lambda: why_not_add_batch(self._document.project),
        )
        reloading = window.reloading
        self.reload = add(
            "Re&load", "Ctrl+Shift+R", reloading.reload, files, study, reloading.why_not
        )
        self.report = add(
            "Repor&t…",
            "Ctrl+P",
            self._report,
            files,
            study,
            lambda: self._document.why_not_export(),
        )
        self.notes = add("Report &notes…", "", self._edit_notes, study)
        self.close = add("&Close project", "Ctrl+W", session.close_project, files, study)
        self.quit = add("&Quit", "Ctrl+Q", window.close)

        self.undo = add(
            "&Undo",
            "Ctrl+Z",
            lambda: self._document.undo_stack.undo(),
            study,
            lambda: "" if self._document.undo_stack.canUndo() else "There is nothing to undo.",
        )
        self.redo = add(
            "&Redo",
            "Ctrl+Y; Ctrl+Shift+Z",
            lambda: self._document.undo_stack.redo(),
            study,
            lambda: "" if self._document.undo_stack.canRedo() else "There is nothing to redo.",
        )
        self.mark_qcs = add("Mark &QCs by name…", "", self._mark_qcs, study)

        self.find = add("&Find a feature", "Ctrl+F", self._find, study)
        self.next = add("&Next feature", "Ctrl+Down", lambda: self._step(1), study)
        self.previous = add("&Previous feature", "Ctrl+Up", lambda: self._step(-1), study)
        self.worst = add("&Worst first", "", lambda: self._document.selection.sort_by(WORST), study)
        self.log_scale = add(
            "Switch &log scale",
            "Ctrl+L",
            lambda: self._panes.features.drift.log_scale.toggle(),
            study,
        )
        self.whole_run = add(
            "Show the whole &run",
            "Ctrl+0",
            lambda: self._panes.features.drift.show_whole_run(),
            study,
        )

        self.correct_all = add(
            "Correct &all",
            "Ctrl+R; F5",
            lambda: self._document.correct_all(),
            study,
            lambda: self._document.why_not_correct(),
        )
        self.compare = add(
            "Compare &methods",
            "Ctrl+M",
            lambda: self._document.comparing.start(),
            study,
            lambda: self._document.comparing.why_not_start(),
        )
        self.load_recipe = add("&Load recipe…", "", session.load_recipe, files, study)
        self.save_recipe = add("&Save recipe…", "", session.save_recipe, files, study)
        self.freeze = add(
            "Save recipe with &frozen levels…",
            "",
            lambda: session.save_recipe(freeze=True),
            files,
            study,
            lambda: why_not_freeze(self._document.project.recipe),
            lambda: self._document.why_not_correct(),
        )
        learning = window.learning
        self.sandbox = add("&Sandbox", "", learning.open_sandbox, files)
        self.keep_run = add(
            "Open its run as a s&tudy", "", learning.keep_run, files, learning.why_no_run
        )
        self.export_run = add(
            "&Export its run with the truth…", "", learning.export_run, files, learning.why_no_run
        )
        self.open_lesson = add("&Open a lesson file…", "", learning.browse, files)
        self.copy_lessons = add("&Copy the lessons to a folder…", "", learning.copy_lessons, files)
        self.lessons = [
            add(
                f"&{number}  {menu_text(each.title)}",
                "",
                partial(learning.open_lesson, each.path),
                files,
            )
            for number, each in enumerate(included_lessons(), 1)
        ]
        self.planner = add("QC &planner…", "", self._plan)
        self.manual = add("&Manual", "F1", self._show_manual)
        self.glossary = add("&Glossary", "", lambda: self._show_manual(GLOSSARY))
        self.cancel = add(
            "&Cancel",
            "Esc",
            window.status.cancel,
            lambda: "" if window.jobs.showing() else "Nothing is running.",
        )

        for action, picture in (
            (self.open, "open"),
            (self.save, "save"),
            (self.undo, "undo"),
            (self.redo, "redo"),
            (self.export, "export"),
            (self.report, "report"),
        ):
            action.setIcon(icon(picture))
            action.setIconText(picture.capitalize())

    def refresh(self) -> None:
        stack = self._session.document and self._session.document.undo_stack
        self.undo.setText(f"&Undo {stack.undoText() if stack else ''}".strip())
        self.redo.setText(f"&Redo {stack.redoText() if stack else ''}".strip())
        for action, checks in self._checks.items():
            why_not = _first_reason(checks)
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            set_available(action, why_not, f"{plain_name(action)} ({keys})" if keys else "")

    def shortcuts(self) -> list[tuple[str, str]]:
        return [
            (QKeySequence.listToString(action.shortcuts()), plain_name(action))
            for action in self._checks
            if action.shortcuts()
        ]

    def _add(self, text: str, keys: str, run: Callable[[], object], *checks: _Check) -> QAction:
        action = QAction(text, self)
        action.setShortcuts(QKeySequence.listFromString(keys) if keys else [])
        action.triggered.connect(lambda: self._run(run, checks))  # Drops Qt's `checked` argument.
        self._checks[action] = checks
        return action

    def _run(self, run: Callable[[], object], checks: tuple[_Check, ...]) -> None:
        finish_typing(self._window)
        # What was just typed may have outdated the result.
        if why_not := _first_reason(checks):
            self._window.status.announce(why_not)
        else:
            run()

    def _why_not_in(self, layout: Arrangement) -> str:
        return exporting.why_not_in(self._document.project, layout)

    def _why_no_study(self) -> str:
        if self._window.jobs.is_busy(Lane.OPEN):
            return "Wait until the file is read."
        return "" if self._session.document else "Open a study first."

    @property
    def _document(self) -> Document:
        assert self._session.document is not None
        return self._session.document

    @property
    def _panes(self) -> "Workspace":
        assert self._window.workspace is not None
        return self._window.workspace

    def _mark_qcs(self) -> None:
        from driftwell.gui.panes.injection_menu import mark_qcs_by_name

        mark_qcs_by_name(self._document, self._window)

    def _report(self) -> None:
        from driftwell.gui.shell.reporting import save_report

        save_report(self._window)

    def _edit_notes(self) -> None:
        from driftwell.gui.dialogs.report_notes import edit_notes

        edit_notes(self._document, self._window)

    def _plan(self) -> None:
        from driftwell.gui.dialogs.planner.dialog import show_planner

        show_planner(self._window)

    def _show_manual(self, address: str = "") -> None:
        from driftwell.gui.dialogs.manual.viewer import show_manual

        show_manual(self._window, address)

    def _find(self) -> None:
        self._document.selection.tab_wanted.emit(Tab.FEATURES)
        search = self._panes.features.browser.search
        search.setFocus()
        search.selectAll()

    def _step(self, rows: int) -> None:
        self._panes.features.browser.step(rows)


def _first_reason(checks: tuple[_Check, ...]) -> str:
    return next((reason for check in checks if (reason := check())), "")


def plain_name(action: QAction) -> str:
    return "&".join(part.replace("&", "") for part in action.text().split("&&")).rstrip("…")
