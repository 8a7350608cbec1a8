"""A widget that shows one of several views at a time, with a sentence on how to read it."""

from collections.abc import Mapping
from functools import cached_property

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QStackedWidget, QToolButton, QWidget

from driftwell.engine.charts.model import Figure
from driftwell.gui.panes.linked_plot import linked_plot
from driftwell.gui.plots.view import FigureView
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.choice import add_heading
from driftwell.gui.widgets.labels import label, show_if_any


class ViewDeck(QWidget):
    """A list of views to choose from, above the chosen view.

    The owner calls one of the `show_` methods when it is first shown, and after `changed`. `titles`
    maps the views' keys to their titles. The project saves the choice under `option`.
    `sections` has the headings to put above some views, by their keys.
    """

    changed = Signal()

    def __init__(
        self,
        document: Document,
        option: str,
        titles: Mapping[str, str],
        *controls: QWidget,
        sections: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._document, self._option = document, option
        self.choice = QComboBox()
        self.choice.setAccessibleName("View")
        self.choice.setMaxVisibleItems(24)
        for key, title in titles.items():
            if sections and key in sections:
                add_heading(self.choice, sections[key])
            self.choice.addItem(title, key)
        self._recall()
        document.selection.options_changed.connect(self._recall)
        self.choice.currentIndexChanged.connect(self._remember)

        self.reading, self.message = label("", "muted", True), label("", "muted", True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._reset = icon_button("reset", "Reset zoom")
        self._image = icon_button("image", "Copy or save the plots")
        self._image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.again = button("Work it out")
        self.again.clicked.connect(self.changed)
        notice = STRETCH, self.message, row(STRETCH, self.again, STRETCH), STRETCH
        self._notice = container(column(*notice, margins=(80, 0, 80, 40)))
        self._pages = QStackedWidget()

        tools = row(self.choice, *controls, STRETCH, row(self._reset, self._image, gap=0))
        head = column(tools, self.reading, gap=6, margins=(14, 8, 8, 4))
        self._layout = column(head, self._pages, gap=0)
        self._layout.setStretchFactor(self._pages, 1)
        self.setLayout(self._layout)
        self.show_message("")

    @property
    def key(self) -> str:
        """The key of the chosen view."""
        return str(self.choice.currentData())

    @cached_property
    def plot(self) -> FigureView:
        plot = linked_plot(self._document, "The chosen view")
        self._reset.clicked.connect(plot.reset_zoom)
        self._image.setMenu(plot.menu)
        return plot

    def put_above_the_view(self, widget: QWidget) -> None:
        self._layout.insertWidget(1, widget)

    def show_figure(self, figure: Figure, reading: str) -> None:
        """Show a figure under `reading`, the sentence that says how to read it."""
        self.show_widget(self.plot, reading)
        before = self.plot.figure
        self.plot.show_figure(figure)
        if before and before.title != figure.title:
            self.plot.reset_zoom()

    def show_message(self, text: str, reading: str = "", again: bool = False) -> None:
        """Show a message in place of the view. `again` adds a button that restarts the work."""
        self.again.setVisible(again)
        self.message.setText(text)
        self.show_widget(self._notice, reading)

    def show_widget(self, page: QWidget, reading: str) -> None:
        if self._pages.indexOf(page) < 0:
            self._pages.addWidget(page)
        self._pages.setCurrentWidget(page)
        show_if_any(self.reading, reading)
        for tool in (self._reset, self._image):
            tool.setVisible(isinstance(page, FigureView))

    def _recall(self) -> None:
        """Choose the view that the selection's options name."""
        saved = self.choice.findData(self._document.selection.options.get(self._option) or "")
        self.choice.setCurrentIndex(max(saved, 0))

    def _remember(self) -> None:
        """Store the chosen view in the selection's options."""
        self._document.selection.options[self._option] = self.key
        self.changed.emit()
