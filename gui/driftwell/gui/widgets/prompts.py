"""The modal dialogs that ask the user something."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import QMimeData, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QLineEdit, QMessageBox, QWidget

from driftwell.engine.teaching import assignment

Answer = QMessageBox.StandardButton

TABLES = "*.csv *.tsv *.txt *.xlsx *.xls *.xlsm *.tabular *.mztab"
TABLE_KINDS = (f"Tables ({TABLES})", "All files (*)")
RECIPE_KINDS = ("Recipes (*.json)", "All files (*)")
ASSIGNMENT_KINDS = (f"Assignments (*{assignment.SUFFIX})", "All files (*)")


def dropped_paths(data: QMimeData) -> list[Path]:
    """Return the local files in drag-and-drop data."""
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]


def choose_files(parent: QWidget, title: str, folder: Path, kinds: Sequence[str]) -> list[Path]:
    """Ask for files to open. Return [] if the user cancels."""
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(folder), ";;".join(kinds))
    return [Path(name) for name in names]


def choose_file(parent: QWidget, title: str, folder: Path, kinds: Sequence[str]) -> Path | None:
    """Ask for one file to open. Return None if the user cancels."""
    name, _ = QFileDialog.getOpenFileName(parent, title, str(folder), ";;".join(kinds))
    return Path(name) if name else None


def choose_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    """Ask for a folder. Return None if the user cancels."""
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def choose_target(
    parent: QWidget, title: str, suggestion: Path, kinds: Mapping[str, str]
) -> Path | None:
    """Ask where to save. `kinds` maps each ending to its description; the name gets one of them."""
    filters = {f"{text} (*{suffix})": suffix for suffix, text in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(suggestion), ";;".join(filters))
    if not name:
        return None
    path = Path(name)
    if path.suffix.lower() in kinds:
        return path
    # The dialog asked about replacing the name without its ending, which is another file.
    path = path.with_name(path.name + filters.get(chosen, next(iter(kinds))))
    if path.exists():
        question = f"{path.name} already exists. Replace it?"
        if ask(parent, title, question, Answer.Yes | Answer.No, Answer.No) != Answer.Yes:
            return None
    return path


def ask(parent: QWidget, title: str, text: str, answers: Answer, default: Answer) -> Answer:
    """Ask a question in plain text, and return the button that was pressed."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, "", answers, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setDefaultButton(default)
    for button in box.buttons():
        if box.standardButton(button) == Answer.Discard:
            button.setText("Don't save")
    answer = Answer(box.exec())
    box.deleteLater()
    return answer


def ask_text(parent: QWidget, title: str, prompt: str, text: str = "") -> str | None:
    """Ask for a line of text. Return None if the user cancels."""
    answer, accepted = QInputDialog.getText(
        parent, title, _as_text(prompt), QLineEdit.EchoMode.Normal, text
    )
    return answer.strip() if accepted else None


def ask_choice(parent: QWidget, title: str, prompt: str, choices: Sequence[str]) -> int | None:
    """Ask for one of the choices, and return its index, or None if the user cancels."""
    answer, accepted = QInputDialog.getItem(parent, title, _as_text(prompt), choices, 0, False)
    return choices.index(answer) if accepted else None


def ask_text_or_choice(
    parent: QWidget, title: str, prompt: str, suggestions: Sequence[str]
) -> str | None:
    """Ask for a line of text, which can be picked from a list. Return None if the user cancels."""
    answer, accepted = QInputDialog.getItem(parent, title, _as_text(prompt), suggestions, 0, True)
    return answer.strip() if accepted else None


def _as_text(prompt: str) -> str:
    """Escape a prompt, so that Qt shows it literally."""
    return f"<p style='white-space:pre'>{html.escape(prompt)}</p>"
