"""Every command of the window, in the order of the menus.

To add a command, add one call of `add` where it belongs in its menu. One action serves the menu,
the shortcut and any button. Commands import their panes and dialogs only when they run, so that
the window starts quickly.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu

from driftwell.engine.analysis.quality.feature_table import WORST
from driftwell.engine.pipeline.running import why_not_freeze
from driftwell.engine.project.deliveries import why_not_deliver
from driftwell.engine.project.opening import why_not_add_batch
from driftwell.engine.runtime.task import available_cores
from driftwell.engine.runtime.text import counted
from driftwell.engine.teaching.lesson_file import included_lessons
from driftwell.engine.writing.export import ExportLayout
from driftwell.gui.dialogs.help_dialogs import show_about, show_controls
from driftwell.gui.dialogs.manual.pages import GLOSSARY
from driftwell.gui.shell.delivering import deliver, redo_everything, why_not_redo
from driftwell.gui.shell.exporting import LAYOUT_TITLES, export, why_not_in
from driftwell.gui.shell.learning import Learning
from driftwell.gui.shell.menus import Menus
from driftwell.gui.shell.reloading import Reloader
from driftwell.gui.shell.session import Session
from driftwell.gui.shell.status_bar import StatusBar
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Lane
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.labels import menu_text, set_available
from driftwell.gui.widgets.theme import THEME_NAMES, apply_theme

if TYPE_CHECKING:
    from driftwell.gui.panes.features.pane import FeaturesPane


class Commands:
    """Fills the menus. The commands that are used elsewhere are kept as attributes."""

    def __init__(
        self,
        menus: Menus,
        session: Session,
        status: StatusBar,
        learning: Learning,
        reloading: Reloader,
        features: "Callable[[], FeaturesPane]",
    ) -> None:
        self._menus, self._session, self._features = menus, session, features
        self._file_menu(reloading)
        self._edit_menu()
        self._view_menu()
        self._correct_menu(status)
        self._learn_menu(learning)
        self._help_menu()
        menus.add_buttons(
            {"open": self.open, "save": self.save},
            {"undo": self.undo, "redo": self.redo},
            {"export": self.export, "report": self.report},
        )

    def refresh(self, *only: QAction) -> None:
        """Bring the text and availability of these commands, or of all, up to date."""
        stack = self._session.document and self._session.document.undo_stack
        self.undo.setText(f"&Undo {stack.undoText() if stack else ''}".strip())
        self.redo.setText(f"&Redo {stack.redoText() if stack else ''}".strip())
        self._menus.refresh(*only)

    def _file_menu(self, reloading: Reloader) -> None:
        menus, add, session = self._menus, self._menus.add, self._session
        files = session.why_not_use_files
        study = files, self._why_no_study
        result = *study, lambda: self._document.why_not_export()
        menus.begin("&File")
        self.open = add("&Open…", "Ctrl+O", session.browse, files)
        menus.add_submenu("Open &recent", self._list_recent)
        self.demo = add("Open the &demo", "", session.open_demo, files)
        add(
            "Add a &batch…",
            "",
            session.add_batch,
            *study,
            lambda: why_not_add_batch(self._document.project),
        )
        add("Re&load", "Ctrl+Shift+R", reloading.reload, *study, reloading.why_not)
        self.watch = add(
            "&Watch this run", "Ctrl+Shift+W", reloading.toggle_live, *study, reloading.why_not_live
        )
        self.watch.setCheckable(True)
        reloading.live_changed.connect(self.watch.setChecked)
        self.planner = add("&Plan a run…", "", self._plan)
        menus.add_separator()
        self.save = add("&Save", "Ctrl+S", session.save, *study)
        add("Save &as…", "Ctrl+Shift+S", lambda: session.save(rename=True), *study)
        self.export = add(
            "&Export…", "Ctrl+E", partial(export, session, ExportLayout.PLAIN), *result
        )
        layouts = menus.add_submenu("E&xport as")
        for layout, title in LAYOUT_TITLES.items():
            suits = partial(self._why_not_in, layout)
            add(title, "", partial(export, session, layout), *result, suits, submenu=layouts)
        self.report = add("Repor&t…", "Ctrl+P", self._report, *result)
        add("Report &notes…", "", self._edit_notes, self._why_no_study)
        menus.add_separator()
        add("&Close project", "Ctrl+W", session.close_project, *study)
        add("&Quit", "Ctrl+Q", session.window.close)

    def _edit_menu(self) -> None:
        menus, add, study = self._menus, self._menus.add, self._why_no_study
        menus.begin("&Edit")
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
        menus.add_separator()
        menus.add_submenu("Selected &injection", self._list_injection_commands)
        menus.add_submenu("Selected &features", self._list_feature_commands)
        add("Mark &QCs by name…", "", self._mark_qcs, study)

    def _view_menu(self) -> None:
        menus, add, study, pane = self._menus, self._menus.add, self._why_no_study, self._features
        menus.begin("&View")
        add("&Find a feature", "Ctrl+F", self._find, study)
        self.next = add("&Next feature", "Ctrl+Down", lambda: pane().browser.step(1), study)
        self.previous = add("&Previous feature", "Ctrl+Up", lambda: pane().browser.step(-1), study)
        self.review = add(
            "Features that need a loo&k", "Ctrl+K", self._review, study, self._why_no_review
        )
        add("&Worst first", "", lambda: self._document.selection.sort_by(WORST), study)
        menus.add_separator()
        add("Switch &log scale", "Ctrl+L", lambda: pane().drift.log_scale.toggle(), study)
        add("Show the whole &run", "Ctrl+0", lambda: pane().drift.show_whole_run(), study)
        add("Side by &side…", "", self._lay_out_grid, study)
        menus.add_separator()
        menus.add_choice("&Theme", THEME_NAMES, self._session.preferences.theme, self._set_theme)

    def _correct_menu(self, status: StatusBar) -> None:
        menus, add, session = self._menus, self._menus.add, self._session
        files, study = session.why_not_use_files, self._why_no_study
        menus.begin("&Correct")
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
            lambda: self._document.method_comparison.start(),
            study,
            lambda: self._document.method_comparison.why_not_start(),
        )
        add("&Targeted assay", "", self._show_assay, study)
        add("&Cancel", "Esc", status.cancel, status.why_not_cancel)
        menus.add_separator()
        add(
            "&Deliver…",
            "",
            lambda: deliver(self._document, session.window),
            study,
            lambda: "Wait until the correction ends." if session.jobs.is_busy(Lane.CORRECT) else "",
            lambda: why_not_deliver(self._document.project.shown),
        )
        add(
            "Redo &everything…",
            "",
            lambda: redo_everything(self._document, session.window),
            study,
            lambda: why_not_redo(self._document),
        )
        menus.add_separator()
        add("&Load recipe…", "", session.load_recipe, files, study)
        add("&Save recipe…", "", session.save_recipe, files, study)
        add(
            "Save recipe with &frozen levels…",
            "",
            lambda: session.save_recipe(freeze=True),
            files,
            study,
            lambda: why_not_freeze(self._document.project.recipe),
            lambda: self._document.why_not_correct(),
        )
        menus.add_separator()
        counts = {count: counted(count, "core") for count in range(1, available_cores() + 1)}
        menus.add_choice("Cores to &use", counts, session.preferences.workers, self._set_workers)

    def _learn_menu(self, learning: Learning) -> None:
        menus, add, files = self._menus, self._menus.add, self._session.why_not_use_files
        hidden = learning.assignments.why_hidden
        run = files, hidden, learning.why_no_run
        menus.begin("&Learn")
        self.sandbox = add("&Sandbox", "", learning.open_sandbox, files, hidden)
        self.keep_run = add("Open its run as a s&tudy", "", learning.keep_run, *run)
        self.export_run = add("&Export its run with the truth…", "", learning.export_run, *run)
        menus.add_separator()
        for number, lesson in enumerate(included_lessons(), 1):
            title = f"&{number}  {menu_text(lesson.title)}"
            add(title, "", partial(learning.open_lesson, lesson.path), files)
        menus.add_separator()
        add("&Open a lesson file…", "", learning.browse, files)
        add("&Copy the lessons to a folder…", "", learning.copy_lessons, files)
        menus.add_separator()
        add("Set an &assignment…", "", learning.set_assignment, *run)
        add("Ope&n an assignment…", "", learning.assignments.browse, files)
        add("&Mark hand-ins…", "", learning.assignments.mark, hidden)

    def _help_menu(self) -> None:
        menus, add, window = self._menus, self._menus.add, self._session.window
        menus.begin("&Help")
        self.manual = add("&Manual", "F1", self._show_manual)
        add("&Glossary", "", lambda: self._show_manual(GLOSSARY))
        menus.add_separator()
        add("&Mouse and keyboard", "", lambda: show_controls(window, menus.shortcuts()))
        add("&About Driftwell", "", lambda: show_about(window))

    @property
    def _document(self) -> Document:
        """The open document, for commands that `_why_no_study` guards."""
        assert self._session.document is not None
        return self._session.document

    def _why_no_study(self) -> str:
        if self._session.jobs.is_busy(Lane.OPEN):
            return "Wait until the file is read."
        return "" if self._session.document else "Open a study first."

    def _why_not_in(self, layout: ExportLayout) -> str:
        return why_not_in(self._document.project, layout)

    def _set_theme(self, name: str) -> None:
        self._session.preferences.theme = name
        apply_theme(name)

    def _set_workers(self, count: int) -> None:
        self._session.preferences.workers = count

    def _list_recent(self, menu: QMenu) -> None:
        session = self._session
        for path in session.preferences.recent:
            action = menu.addAction(menu_text(path.name), partial(session.open, [path]))
            set_available(action, session.why_not_use_files(), str(path))
        if menu.isEmpty():
            menu.addAction("No files yet").setEnabled(False)
        else:
            menu.addSeparator()
            menu.addAction("Clear this list", session.preferences.clear_recent)

    def _list_injection_commands(self, menu: QMenu) -> None:
        document = self._session.document
        if document is None or document.selection.injection is None:
            menu.addAction("Pick one in the plot or the tree first").setEnabled(False)
            return
        from driftwell.gui.panes.injection_menu import fill_injection_menu

        fill_injection_menu(menu, document, [document.selection.injection], self._session.window)

    def _list_feature_commands(self, menu: QMenu) -> None:
        if (document := self._session.document) is None:
            menu.addAction("Open a study first").setEnabled(False)
            return
        from driftwell.gui.panes.feature_menu import fill_feature_menu

        fill_feature_menu(menu, document, document.selection.features, self._session.window)

    def _why_no_review(self) -> str:
        return "" if self._document.up_to_date_result else "Run Correct all first."

    def _review(self) -> None:
        self._document.selection.tab_wanted.emit(Tab.FEATURES)
        self._features().browser.review.setChecked(True)

    def _show_assay(self) -> None:
        from driftwell.gui.panes.assay.pane import show_assay

        show_assay(self._document)

    def _mark_qcs(self) -> None:
        from driftwell.gui.panes.injection_menu import mark_qcs_by_name

        mark_qcs_by_name(self._document, self._session.window)

    def _report(self) -> None:
        from driftwell.gui.shell.reporting import save_report

        save_report(self._session)

    def _edit_notes(self) -> None:
        from driftwell.gui.dialogs.report_notes import edit_notes

        edit_notes(self._document, self._session.window)

    def _lay_out_grid(self) -> None:
        from driftwell.gui.dialogs.figure_grid import FigureGridDialog

        FigureGridDialog(self._document, self._session.window).open()

    def _plan(self) -> None:
        """Show the planner. There is only one, so closing it loses no sample list."""
        from driftwell.gui.dialogs.planner.dialog import Planner

        session = self._session
        if (planner := session.window.findChild(Planner)) is None:
            planner = Planner(session.window, session.jobs, session.preferences, session.document)
            session.document_replaced.connect(lambda: planner.set_document(session.document))
        planner.show()
        planner.raise_()
        planner.activateWindow()

    def _show_manual(self, address: str = "") -> None:
        """Open the manual at this address, or else at the page for the current tab."""
        from driftwell.gui.dialogs.manual.viewer import show_manual

        session = self._session
        page = session.document.selection.tab.manual_page if session.document else "window.md"
        show_manual(session.window, session.jobs, address or page)

    def _find(self) -> None:
        self._document.selection.tab_wanted.emit(Tab.FEATURES)
        search = self._features().browser.search
        search.setFocus()
        search.selectAll()
