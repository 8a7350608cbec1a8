"""Turn a project into the bytes of its report."""

from collections.abc import Callable

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QFontDatabase, QImage

from driftwell.engine.project.model import Project
from driftwell.engine.report.content import build_report
from driftwell.engine.report.kinds import PDF
from driftwell.engine.report.markup import web_page
from driftwell.engine.report.model import WIDTH, Picture
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.gui.plots.painting import ensure_application, figure_image
from driftwell.gui.report.pdf import pdf_pages

# Pictures are drawn a little larger than they are printed, so that their lettering matches the
# text's.
_SHRINK = 1.2


def draw_picture(picture: Picture) -> QImage:
    """Render a picture at about 230 dots per inch. Call it on the main thread."""
    width, height = (round(_SHRINK * side) for side in (WIDTH, picture.height))
    return figure_image(picture.figure, width, height, scale=2)


def _png(image: QImage) -> bytes:
    buffer = QBuffer()
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def make_report(
    project: Project, kind: str, task: Task, drawer: Callable[[Picture], QImage]
) -> bytes:
    """Return the report as HTML or PDF, using `drawer` to render its pictures."""
    report, images = build_report(project, task.part(0, 0.7)), []
    for number, picture in enumerate(report.pictures):
        task.report(0.7 + 0.2 * number / len(report.pictures))
        images.append(drawer(picture))
    if kind == PDF:
        return pdf_pages(report, images, task.part(0.9, 1))
    return web_page(report, [_png(image) for image in images])


def make_without_window(project: Project, kind: str, task: Task) -> bytes:
    """Return the report when no window is open, as on the command line."""
    ensure_application()
    if not QFontDatabase.families():
        raise DriftwellError("A report needs a font, and this computer has none installed.")
    return make_report(project, kind, task, draw_picture)
