"""A menu bar whose commands are enabled, and say why they are not, by their own checks."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TypeVar

from PySide6.QtCore import QObject, QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar

from driftwell.gui.widgets.focus import finish_typing
from driftwell.gui.widgets.labels import set_available
from driftwell.gui.widgets.theme import icon

#: Returns the reason why a command cannot run now, or an empty string if it can.
Check = Callable[[], str]
_Option = TypeVar("_Option")


class Menus(QObject):
    """Builds the menu bar in reading order. Each `add` goes to the menu that was begun last."""

    def __init__(self, window: QMainWindow, announce: Callable[[str], None]) -> None:
        super().__init__(window)
        self._window, self._announce = window, announce
        self._checks: dict[QAction, tuple[Check, ...]] = {}
        self._shown: dict[QAction, tuple[str, str]] = {}
        # The menu bar of macOS would drop the buttons in the corner, and the entries' tooltips.
        window.menuBar().setNativeMenuBar(False)

    def begin(self, title: str) -> None:
        """Start the next menu of the bar."""
        self._menu = self._window.menuBar().addMenu(title)
        self._menu.setToolTipsVisible(True)

    def add(
        self,
        text: str,
        keys: str,
        run: Callable[[], object],
        *checks: Check,
        submenu: QMenu | None = None,
    ) -> QAction:
        """Add a command. It is disabled while a check gives a reason, which is its tooltip."""
        action = QAction(text, self)
        action.setShortcuts(QKeySequence.listFromString(keys) if keys else [])
        action.triggered.connect(lambda: self._run(run, checks))  # Drops Qt's `checked` argument.
        self._checks[action] = checks
        (submenu or self._menu).addAction(action)
        return action

    def add_separator(self) -> None:
        self._menu.addSeparator()

    def add_submenu(self, title: str, fill: Callable[[QMenu], None] | None = None) -> QMenu:
        """Add a submenu. If `fill` is given, it lists the entries each time the submenu opens."""
        menu = QMenu(title, self._window)
        menu.setToolTipsVisible(True)
        if fill:
            menu.aboutToShow.connect(menu.clear)
            menu.aboutToShow.connect(lambda: fill(menu))
        self._menu.addAction(menu.menuAction())
        return menu

    def add_choice(
        self,
        title: str,
        options: Mapping[_Option, str],
        chosen: _Option,
        choose: Callable[[_Option], None],
    ) -> None:
        """Add a submenu of options, of which exactly one is ticked."""
        menu = self.add_submenu(title)
        group = QActionGroup(menu)
        for option, text in options.items():
            action = group.addAction(menu.addAction(text, partial(choose, option)))
            action.setCheckable(True)
            action.setChecked(option == chosen)

    def add_buttons(self, *groups: Mapping[str, QAction]) -> None:
        """Repeat commands as buttons at the right of the bar. Each key names an icon and label."""
        tools = QToolBar(self._window.menuBar())
        tools.setIconSize(QSize(18, 18))
        tools.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for group in groups:
            if tools.actions():
                tools.addSeparator()
            for name, action in group.items():
                action.setIcon(icon(name))
                action.setIconText(name.capitalize())
                tools.addAction(action)
        self._window.menuBar().setCornerWidget(tools)

    def refresh(self, *only: QAction) -> None:
        """Run the checks of these commands, or of all, and enable or disable each."""
        reason_of = cache(lambda check: check())  # Many commands share a check.
        for action in only or self._checks:
            state = next(filter(None, map(reason_of, self._checks[action])), ""), action.text()
            if self._shown.get(action) == state:
                continue
            self._shown[action] = state
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            hint = f"{_plain_name(action)} ({keys})" if keys else ""
            set_available(action, state[0], hint)

    def shortcuts(self) -> list[tuple[str, str]]:
        """Return the keys and the name of each command that has a shortcut."""
        return [
            (QKeySequence.listToString(action.shortcuts()), _plain_name(action))
            for action in self._checks
            if action.shortcuts()
        ]

    def _run(self, run: Callable[[], object], checks: tuple[Check, ...]) -> None:
        finish_typing(self._window)
        # What was just typed may have outdated the result.
        if why_not := _first_reason(checks):
            self._announce(why_not)
        else:
            run()


def _first_reason(checks: tuple[Check, ...]) -> str:
    return next((reason for check in checks if (reason := check())), "")


def _plain_name(action: QAction) -> str:
    """Return a command's text without its mnemonic and ellipsis."""
    return "&".join(part.replace("&", "") for part in action.text().split("&&")).rstrip("…")
