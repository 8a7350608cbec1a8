"""The application's colours and icons, in a light and a dark theme."""

import re
import sys
from dataclasses import asdict, dataclass
from functools import cache
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from driftwell.resources import resource_path

THEME_NAMES = {"system": "Follow the system", "light": "Light", "dark": "Dark"}
#: macOS draws 72 points to the inch where other systems draw 96, so its text needs more points.
POINT_SCALE = 96 / 72 if sys.platform == "darwin" else 1.0


@dataclass(frozen=True)
class Theme:
    """The colours of a theme, by role. A "wash" is the pale background of a notice."""

    window: str
    surface: str
    hover: str
    selection: str
    border: str
    grid: str
    text: str
    muted: str
    faint: str
    accent: str
    accent_hover: str
    on_accent: str
    warning: str
    warning_wash: str
    error_wash: str


LIGHT = Theme(
    window="#f5f6f8",
    surface="#ffffff",
    hover="#e9ecf0",
    selection="#dcebf8",
    border="#d8dde3",
    grid="#eef0f3",
    text="#1d2630",
    muted="#5b6776",
    faint="#98a2af",
    accent="#0b6bb0",
    accent_hover="#095a94",
    on_accent="#ffffff",
    warning="#935b00",
    warning_wash="#fff6e3",
    error_wash="#fdecea",
)
DARK = Theme(
    window="#20252c",
    surface="#181c22",
    hover="#2c333c",
    selection="#203b54",
    border="#363e49",
    grid="#242a32",
    text="#e3e8ee",
    muted="#9da9b8",
    faint="#667180",
    accent="#56aaea",
    accent_hover="#78bcf0",
    on_accent="#0d1620",
    warning="#efb552",
    warning_wash="#372e1b",
    error_wash="#432422",
)


def current_theme() -> Theme:
    """Return the theme that matches the application's palette."""
    return DARK if QGuiApplication.palette().base().color().lightness() < 128 else LIGHT


def apply_theme(name: str) -> None:
    """Apply the "light", "dark" or "system" theme to the whole application."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() is Qt.ColorScheme.Dark
    theme = DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT
    sheet = Template(resource_path("theme.qss").read_text(encoding="utf-8")).substitute(
        asdict(theme), icons=resource_path("icons").as_posix()
    )
    sheet = scale_fonts(sheet, POINT_SCALE)
    if sheet != application.styleSheet():
        if not application.styleSheet():
            application.setStyle("Fusion")
        application.setPalette(_palette(theme))
        application.setStyleSheet(sheet)


def scale_fonts(sheet: str, factor: float) -> str:
    """Multiply every size in points in a style sheet by `factor`."""
    return re.sub(r"([\d.]+)pt\b", lambda size: f"{factor * float(size[1]):.3g}pt", sheet)


def _palette(theme: Theme) -> QPalette:
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    role = QPalette.ColorRole
    texts = (role.Text, role.WindowText, role.ButtonText, role.ToolTipText, role.HighlightedText)
    for roles, colour in (
        (texts, theme.text),
        ((role.Base, role.AlternateBase, role.ToolTipBase), theme.surface),
        ((role.Highlight,), theme.selection),
        ((role.Link, role.Accent), theme.accent),
        ((role.PlaceholderText,), theme.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    return palette


@cache
def icon(name: str) -> QIcon:
    """Return the named icon. Icons use mid tones, which are legible in both themes."""
    return QIcon(str(resource_path(f"icons/{name}.svg")))
