"""Lay out a figure's panels, axes, legend and colour bar."""

from collections.abc import Callable

import pyqtgraph as pg
from PySide6.QtGui import QFont, QFontMetrics
from PySide6.QtWidgets import QSizePolicy

from driftwell.engine.charts.model import Figure
from driftwell.gui.plots.colours import ColourBar
from driftwell.gui.plots.legend import Caption, Legend
from driftwell.gui.plots.panel import PanelView
from driftwell.gui.widgets.theme import Theme

_MARGINS = 6, 2, 14, 4


def _shows_tick_labels(figure: Figure, index: int) -> tuple[bool, bool]:
    """Return whether a panel labels its x and y axes: at the edge, or if they are its own."""
    panel, (row, column) = figure.panels[index], divmod(index, figure.columns)
    at_bottom = row == (len(figure.panels) - 1) // figure.columns
    own_x = panel.x_label is not None or panel.x_range is not None
    own_y = panel.y_range is not None or panel.y_label != figure.panels[index - column].y_label
    return at_bottom or own_x, not column or own_y


class Grid:
    """The grid of a figure's panels. `moved` is called when the user zooms or pans one."""

    def __init__(
        self, layout: pg.GraphicsLayout, font: QFont, moved: Callable[[PanelView], None]
    ) -> None:
        self._layout, self._font, self._moved = layout, font, moved
        self._title, self._legend, self._colours = Caption(font), Legend(font), ColourBar(font)
        self._views: list[PanelView] = []
        self._shape: object = None
        self._sizes: object = None
        self.panels: list[PanelView] = []
        layout.setContentsMargins(*_MARGINS)
        layout.setSpacing(0)

    def show(self, figure: Figure, title: str, theme: Theme, pen_scale: float) -> bool:
        """Show a figure, and return whether the layout changed."""
        extras = bool(title), figure.shared_legend, figure.colours is not None
        shape = tuple(panel.height for panel in figure.panels), figure.columns, extras
        if shape != self._shape:
            self._shape, self._sizes = shape, None
            self._lay_out(figure, bool(title))
        for index, (view, panel) in enumerate(zip(self.panels, figure.panels, strict=True)):
            labels_x, labels_y = _shows_tick_labels(figure, index)
            x_label = figure.x_label if panel.x_label is None else panel.x_label
            view.pen_scale = pen_scale
            view.show(
                panel,
                figure,
                (x_label if labels_x else "", panel.y_label if labels_y else ""),
                theme,
            )
        self._title.show_content(title, (), theme)
        if figure.shared_legend:
            self._legend.show_content((x for panel in figure.panels for x in panel.layers), theme)
        if figure.colours:
            self._colours.show_scale(figure.colours, theme)
        return self._size_axes(figure)

    def fit(self, figure: Figure, width: float, height: float) -> None:
        """Divide the height among the rows, which Qt's stretch factors do not do in proportion."""
        self._legend.setFixedHeight(self._legend.height_for(width - _MARGINS[0] - _MARGINS[2]))
        rows = self.panels[:: figure.columns]
        fixed = [self._title, self._legend, *(x for row in rows for x in (row.caption, row.x_axis))]
        room = height - _MARGINS[1] - _MARGINS[3]
        room -= sum(part.maximumHeight() for part in fixed if part in self._layout.items)
        shares = [panel.height for panel in figure.panels[:: figure.columns]]
        for index, view in enumerate(self.panels):
            view.box.setFixedHeight(max(room, 1) * shares[index // figure.columns] / sum(shares))

    def _lay_out(self, figure: Figure, titled: bool) -> None:
        """Rebuild the grid for a figure of another shape, reusing the panel views."""
        layout, count, columns = self._layout, len(figure.panels), figure.columns
        for item in list(layout.items):
            layout.removeItem(item)
        while len(self._views) < count:
            self._views.append(view := PanelView(self._font))
            # Columns then come out equally wide, whatever stands in them.
            for part in view.parts:
                part.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
                part.setPreferredSize(1, 1)
            view.box.sigRangeChangedManually.connect(lambda _, moved=view: self._moved(moved))
        self.panels = self._views[:count]
        for column in range(layout.layout.columnCount()):
            layout.layout.setColumnStretchFactor(column, 0)
        for index, view in enumerate(self.panels):
            top, left = 1 + 3 * (index // columns), 2 * (index % columns)
            layout.addItem(view.caption, top, left, colspan=2)
            layout.addItem(view.y_axis, top + 1, left)
            layout.addItem(view.box, top + 1, left + 1)
            layout.addItem(view.x_axis, top + 2, left + 1)
            layout.layout.setColumnStretchFactor(left + 1, 1)
            layout.layout.setColumnSpacing(left + 1, 12 if columns == 2 else 0)
            view.marker_scale = 1.0 if count <= 2 else 0.85 if columns <= 2 else 0.65
        width = 2 * min(columns, count) + (figure.colours is not None)
        if titled:
            layout.addItem(self._title, 0, 0, colspan=width)
        if figure.colours:
            layout.addItem(self._colours, 1, width - 1, rowspan=top + 2)
        if figure.shared_legend:
            layout.addItem(self._legend, top + 3, 0, colspan=width)

    def _size_axes(self, figure: Figure) -> bool:
        """Size the captions and axes so that panels line up, and return whether any changed."""
        line, columns = QFontMetrics(self._font).height(), figure.columns
        numbered = [_shows_tick_labels(figure, index) for index in range(len(self.panels))]
        widths = [
            line * view.y_axis.label.isVisible() + view.y_axis.text_width() + 12 if labels_y else 10
            for view, (_, labels_y) in zip(self.panels, numbered, strict=True)
        ]
        sizes = []
        for index, (view, (labels_x, labels_y)) in enumerate(
            zip(self.panels, numbered, strict=True)
        ):
            first = index - index % columns
            captioned = any(not each.caption.is_empty for each in self.panels[first:][:columns])
            caption = view.caption.full_height if captioned or not first else 4
            axis_height = line * (1 + view.x_axis.label.isVisible()) + 10 if labels_x else 6
            sizes.append(
                (labels_x, labels_y, caption, axis_height, max(widths[index % columns :: columns]))
            )
        if sizes == self._sizes and not (figure.shared_legend or figure.colours):
            return False
        self._sizes = sizes
        for view, (labels_x, labels_y, caption, axis_height, width) in zip(
            self.panels, sizes, strict=True
        ):
            view.caption.setFixedHeight(caption)
            view.x_axis.setStyle(showValues=labels_x)
            view.y_axis.setStyle(showValues=labels_y)
            view.x_axis.setHeight(axis_height)
            view.y_axis.setWidth(width)
        return True
