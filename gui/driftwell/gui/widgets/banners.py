"""The notices across the top of the window. There is at most one on each topic."""

from enum import Enum, auto

from PySide6.QtWidgets import QBoxLayout, QPushButton, QWidget

from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.notice import Notice, Remedy


class Topic(Enum):
    ERROR = auto()
    FAULT = auto()
    SOURCES = auto()
    RELOADED = auto()
    AUTOSAVE = auto()
    RECOVERY = auto()


class Banners(QWidget):
    """A stack of notices, with at most one for each topic."""

    def __init__(self) -> None:
        super().__init__()
        self._notices: dict[Topic, Notice] = {}
        self._stack = column(gap=0)
        self.setLayout(self._stack)

    def post(self, topic: Topic, text: str, *remedies: Remedy, look: str = "warning") -> Notice:
        """Show a notice with a button for each remedy, replacing any on the same topic."""
        self.remove(topic)
        notice = self._notices[topic] = Notice(text, look)
        line = notice.layout()
        assert isinstance(line, QBoxLayout)
        for name, act in remedies:
            button = QPushButton(name)
            button.clicked.connect(lambda *_, act=act: act())
            line.insertWidget(line.count() - 1, button)
        self._stack.addWidget(notice)
        return notice

    def is_showing(self, topic: Topic, text: str) -> bool:
        notice = self._notices.get(topic)
        return notice is not None and not notice.isHidden() and notice.message.text() == text

    def remove(self, *topics: Topic) -> None:
        """Remove the notices on these topics."""
        for topic in topics:
            if notice := self._notices.pop(topic, None):
                notice.hide()
                notice.deleteLater()
