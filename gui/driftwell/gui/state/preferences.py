"""The settings that are remembered between launches. A damaged value reads as its default."""

import os
from collections.abc import Iterable
from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QObject, QSettings, Signal

from driftwell.engine.reading.remembered import Habits
from driftwell.engine.runtime.files import file_stem
from driftwell.engine.runtime.input_guard import network_share
from driftwell.engine.runtime.task import available_cores, default_workers
from driftwell.gui.widgets.theme import THEME_NAMES

_MOST_RECENT = 8
#: The sizes of a lesson's text, in percent.
TEXT_SIZES = (100, 125, 150, 175)


class Preferences(QObject):
    recent_changed = Signal()

    def __init__(self, path: Path | None = None) -> None:
        super().__init__()
        state = path.parent if path else platformdirs.user_state_path("Driftwell", appauthor=False)
        self.recovery_folder = state / "recovery"
        path = path or platformdirs.user_config_path("Driftwell", appauthor=False) / "driftwell.ini"
        self._store = QSettings(str(path), QSettings.Format.IniFormat, self)

    def _text(self, key: str) -> str:
        value = self._store.value(key)
        return str(value) if isinstance(value, str | int) and "\0" not in str(value) else ""

    def store(self) -> None:
        """Write the settings now. Qt does so by itself, but not if the process ends abruptly."""
        self._store.sync()

    @property
    def recent(self) -> list[Path]:
        return [Path(line) for line in self._text("recent").splitlines() if line]

    def remember(self, path: Path) -> None:
        """Put a file at the top of the recent files, and start file dialogs in its folder."""
        path = Path(os.path.normpath(path.absolute()))
        self._set_recent([path, *(other for other in self.recent if other != path)])
        self.folder = path.parent

    def clear_recent(self) -> None:
        self._set_recent([])

    def _set_recent(self, paths: list[Path]) -> None:
        self._store.setValue("recent", "\n".join(map(str, paths[:_MOST_RECENT])))
        self.recent_changed.emit()

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        return Path(self._text("folder") or platformdirs.user_documents_dir())

    @folder.setter
    def folder(self, path: Path) -> None:
        self._store.setValue("folder", str(path))

    def suggested_path(self, name: str, suffix: str) -> Path:
        """Return the path that a save dialog proposes for something with this name."""
        return self.folder / (file_stem(name) + suffix)

    @property
    def shares(self) -> list[str]:
        """The network shares that the user has opened files on."""
        return self._text("shares").splitlines()

    def note_shares(self, paths: Iterable[Path]) -> None:
        """Remember the network shares that these files are on."""
        if new := {network_share(path.absolute()) for path in paths} - {"", *self.shares}:
            self._store.setValue("shares", "\n".join([*self.shares, *new]))

    @property
    def theme(self) -> str:
        name = self._text("theme")
        return name if name in THEME_NAMES else "system"

    @theme.setter
    def theme(self, name: str) -> None:
        self._store.setValue("theme", name)

    @property
    def workers(self) -> int:
        text = self._text("workers")
        chosen = int(text) if text.isdecimal() and len(text) < 6 else 0
        return chosen if 1 <= chosen <= available_cores() else default_workers()

    @workers.setter
    def workers(self, count: int) -> None:
        self._store.setValue("workers", count)

    @property
    def habits(self) -> Habits:
        """The choices of earlier imports, which the next import starts from."""
        return Habits.from_text(self._text("import"))

    @habits.setter
    def habits(self, habits: Habits) -> None:
        self._store.setValue("import", habits.text())

    @property
    def text_size(self) -> int:
        return next((n for n in TEXT_SIZES if str(n) == self._text("text-size")), TEXT_SIZES[0])

    @text_size.setter
    def text_size(self, size: int) -> None:
        self._store.setValue("text-size", size)

    @property
    def lessons(self) -> str:
        """The progress in each lesson, as JSON. See `lesson_progress`."""
        return self._text("lessons")

    @lessons.setter
    def lessons(self, text: str) -> None:
        self._store.setValue("lessons", text)

    @property
    def geometry(self) -> QByteArray:
        value = self._store.value("geometry")
        return value if isinstance(value, QByteArray) else QByteArray()

    @geometry.setter
    def geometry(self, value: QByteArray) -> None:
        self._store.setValue("geometry", value)
