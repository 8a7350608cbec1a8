"""Let a worker thread have pictures drawn by the GUI thread, one per event-loop turn."""

from concurrent.futures import Future, wait

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage

from driftwell.engine.report.model import Picture
from driftwell.engine.runtime.task import Task
from driftwell.gui.report.rendering import draw_picture


class PictureRenderer(QObject):
    """Draws a report's pictures on the GUI thread, at a worker's request."""

    _requested = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._requested.connect(self._draw, Qt.ConnectionType.QueuedConnection)

    def render(self, picture: Picture, task: Task) -> QImage:
        """Ask for a picture from a worker thread, and wait for it.

        The wait can be cancelled, since a closing window draws nothing more.
        """
        image: Future[QImage] = Future()
        self._requested.emit(picture, image)
        while not wait([image], 0.05).done:
            task.check()
        return image.result()

    def _draw(self, picture: Picture, image: "Future[QImage]") -> None:
        try:
            image.set_result(draw_picture(picture))
        except Exception as error:  # The worker raises it, and so the job reports it.
            image.set_exception(error)
