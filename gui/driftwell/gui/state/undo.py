"""Undoable changes. They hold small immutable values, never copies of a table."""

from collections.abc import Callable
from itertools import count
from typing import Generic, TypeVar

from PySide6.QtGui import QUndoCommand, QUndoStack

from driftwell.engine.project.model import Project

_State = TypeVar("_State")
_Document = TypeVar("_Document")


class History(QUndoStack, Generic[_Document]):
    """The undo stack that a project's tables share. `document` is the one being shown."""

    document: _Document

    def __init__(self, project: Project) -> None:
        super().__init__()
        #: The size of the earlier tables that are kept for undo.
        self.bytes_held = 0
        # An ID is never used twice, since undo can bring a deleted result back.
        ids = (kept.id for table in project.tables for kept in table.results)
        self.result_ids = count(max(ids, default=0) + 1)


class Change(QUndoCommand, Generic[_State]):
    """An undoable change that swaps one part of the project between two states.

    Changes in a row with the same `merge_key` undo as one, as the steps of a slider should.
    """

    def __init__(
        self,
        text: str,
        put: Callable[[_State], None],
        before: _State,
        after: _State,
        merge_key: str = "",
    ) -> None:
        # A lone ampersand would become a menu's mnemonic.
        super().__init__(" ".join(text.split()).replace("&", "&&"))
        self._put, self._before, self._after, self._merge_key = put, before, after, merge_key

    def redo(self) -> None:
        self._put(self._after)

    def undo(self) -> None:
        self._put(self._before)

    def id(self) -> int:
        return 1 if self._merge_key else -1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, Change) or other._merge_key != self._merge_key:
            return False
        self._after = other._after
        self.setObsolete(self._after == self._before)
        return True
