"""Style sheets that enlarge the text of lessons and plots, as for a projector."""

from PySide6.QtWidgets import QApplication


def text_sheet(scale: float) -> str:
    """Return the sheet for a panel. The buttons in its `commands` keep their usual size."""
    usual = QApplication.font().pointSizeF()
    points = scale * usual
    return f"""
        * {{ font-size: {points:.1f}pt; }}
        #prose {{ font-size: {1.11 * points:.1f}pt; }}
        #commands QPushButton {{ font-size: {usual:.1f}pt; }}
        QLabel[look="heading"] {{ font-size: {1.33 * points:.1f}pt; }}
        QLabel[look="small"] {{ font-size: {0.89 * points:.1f}pt; }}
        QAbstractSpinBox {{ min-width: {64 * scale:.0f}px; max-width: {84 * scale:.0f}px; }}
    """


def plot_sheet(scale: float) -> str:
    """Return the sheet for a widget that holds plots."""
    points = scale * QApplication.font().pointSizeF()
    return f"FigureView {{ font-size: {points:.1f}pt; }}" if scale > 1 else ""
