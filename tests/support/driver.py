"""Working the window as a user does, with the mouse and keyboard."""

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtWidgets import (
    QApplication,
    QFileDialog,
    QMenu,
    QPushButton,
    QToolButton,
    QTreeWidgetItemIterator,
)

from driftwell.engine.steps import METHODS
from driftwell.gui.dialogs.export.dialog import ExportDialog
from driftwell.gui.dialogs.importer.dialog import ImportDialog
from driftwell.gui.widgets.notice import Notice

LEFT = Qt.MouseButton.LeftButton


class Driver:
    def __init__(self, window, qtbot, monkeypatch):
        self.window, self.qtbot, self._monkeypatch = window, qtbot, monkeypatch

    @property
    def document(self):
        return self.window.session.document

    @property
    def drift(self):
        return self.window.workspace.features.drift

    @property
    def browser(self):
        return self.window.workspace.features.browser

    @property
    def method(self):
        return self.window.workspace.method

    @property
    def tree(self):
        return self.window.workspace.tree

    @property
    def recipe(self):
        return self.document.project.recipe

    def settle(self):
        QApplication.processEvents()
        self.qtbot.waitUntil(lambda: not self.window.jobs.is_busy(), timeout=120_000)
        QApplication.processEvents()

    def click(self, widget, position=None, button=LEFT, wait=True):
        assert widget.isVisible()
        position = widget.rect().center() if position is None else position
        self.qtbot.mouseClick(widget, button, pos=position)
        if wait:
            self.settle()

    def button(self, text):
        buttons = self.window.findChildren(QPushButton) + self.window.findChildren(QToolButton)
        (found,) = [b for b in buttons if b.text() == text and b.isVisible()]
        return found

    def press(self, text, wait=True):
        assert self.button(text).isEnabled(), self.button(text).toolTip()
        self.click(self.button(text), wait=wait)

    def key(self, widget, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(widget, key, modifier)
        self.settle()

    def choose(self, box, text):
        self.click(box)
        view = box.view()
        index = box.model().index(box.findText(text), 0)
        assert index.isValid()
        view.setCurrentIndex(index)
        self.key(view, Qt.Key.Key_Return)

    def pick_from_menu(self, *texts):
        """Click through the open menu and its submenus."""
        menu = QApplication.activePopupWidget()
        for text in texts:
            assert isinstance(menu, QMenu)
            (action,) = [a for a in menu.actions() if a.text().replace("&", "") == text]
            self.qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
            if text != texts[-1]:
                menu = next(m for m in self.window.findChildren(QMenu) if m.menuAction() is action)
                self.qtbot.waitUntil(menu.isVisible)
        self.settle()

    def menu(self, title, *texts):
        bar = self.window.menuBar()
        (action,) = [a for a in bar.actions() if a.text().replace("&", "") == title]
        self.qtbot.mouseClick(bar, LEFT, pos=bar.actionGeometry(action).center())
        self.pick_from_menu(*texts)

    def click_injection(self, injection_id):
        plot = self.drift.plot
        self.click(plot.viewport(), plot.point_position(injection_id))
        assert self.document.selection.injection == injection_id

    def tabs(self):
        tabs = self.window.workspace.tabs
        return [tabs.tabText(n) for n in range(tabs.count()) if tabs.isTabVisible(n)]

    def click_tab(self, text, bar=None):
        bar = bar or self.window.workspace.tabs.tabBar()
        (index,) = [n for n in range(bar.count()) if bar.tabText(n) == text]
        self.click(bar, bar.tabRect(index).center())

    def click_cell(self, table, row, column=0, inset=None):
        box = table.visualRect(table.model().index(row, column))
        place = box.center() if inset is None else QPoint(box.left() + inset, box.center().y())
        self.click(table.viewport(), place)

    def tick(self, box):
        self.click(box, QPoint(7, box.height() // 2))

    def type_number(self, box, text):
        box.setFocus()
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        self.key(box, Qt.Key.Key_Return)

    def add_step(self, side, name):
        steps = getattr(self.method, side)
        if not steps.isVisible():
            self.press(f"{side.capitalize()} correction")
        self.click(steps.add)
        self.pick_from_menu(name)
        return next(card for card in steps.cards if METHODS[card.form.step.method].name == name)

    def tree_rows(self):
        rows, walker = {}, QTreeWidgetItemIterator(self.tree)
        while walker.value():
            rows.setdefault(walker.value().text(0), walker.value())
            walker += 1
        return rows

    def click_in_tree(self, text):
        row = self.tree_rows()[text]
        self.tree.scrollToItem(row)
        self.click(self.tree.viewport(), self.tree.visualItemRect(row).center())

    def next_file(self, *paths):
        """Answer file dialogs, which are the system's own and cannot be clicked."""
        one, many = (str(paths[0]), ""), ([str(path) for path in paths], "")
        for name in ("getOpenFileName", "getSaveFileName", "getOpenFileNames"):
            answer = many if name.endswith("s") else one
            self._monkeypatch.setattr(QFileDialog, name, lambda *_, answer=answer: answer)

    def in_next_dialog(self, act):
        def attempt():
            if dialog := QApplication.activeModalWidget():
                act(dialog)
            else:
                QTimer.singleShot(10, self.window, attempt)

        QTimer.singleShot(0, self.window, attempt)

    def answer(self, text, typed=None):
        def act(dialog):
            if typed is not None:
                self.qtbot.keyClicks(dialog.focusWidget(), typed)
            buttons = {b.text().replace("&", ""): b for b in dialog.findChildren(QPushButton)}
            self.qtbot.mouseClick(buttons[text], LEFT)

        self.in_next_dialog(act)

    @property
    def importer(self):
        return next((d for d in self.window.findChildren(ImportDialog) if d.isVisible()), None)

    @property
    def exporter(self):
        return next((d for d in self.window.findChildren(ExportDialog) if d.isVisible()), None)

    def export(self, path, layout=None):
        """Export through the dialog, changing at most the layout."""
        self.press("Export")
        if layout:
            self.choose(self.exporter.form.layouts, layout)
        self.finish_export(path)

    def finish_export(self, path):
        self.next_file(path)
        self.press("Export…")
        self.window.activateWindow()
        self.settle()

    def start_import(self, *paths):
        self.next_file(*paths)
        self.press("Open")
        return self.importer

    def finish_import(self):
        self.click(self.importer.confirm)
        assert self.importer is None
        self.window.activateWindow()
        self.settle()

    def open(self, *paths):
        """Open a project, or import tables as they are and go on to their features."""
        if self.start_import(*paths):
            self.finish_import()
            self.click_tab("Features")
            self.browser.table.setFocus()

    def notices(self):
        return [n.message.text() for n in self.window.findChildren(Notice) if n.isVisible()]

    def column(self, heading):
        model = self.browser.model
        index = [column.heading for column in model.columns].index(heading)
        return [model.index(row, index).data() for row in range(model.rowCount())]

    def layer(self, ink, panel=0):
        layers = self.drift.plot.figure.panels[panel].layers
        return next((layer for layer in layers if layer.style == ink), None)


def cells(table, column):
    model = table.model()
    return [model.index(row, column).data() for row in range(model.rowCount())]
