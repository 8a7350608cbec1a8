"""The files that lie beside a lesson: its pictures and the lecturer's own studies."""

import re
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from driftwell.engine.project.opening import open_files
from driftwell.engine.project.project_file import is_project
from driftwell.engine.reading.mapping import Mapping, open_questions
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.model import Study
from driftwell.engine.teaching.toml_lines import under

_PICTURE = re.compile(r"!\[[^\]]*\]\(\s*(?:<([^>]*)>|([^)\"]*?))\s*(?:\"[^\"]*\")?\s*\)")
# How PNG, JPEG and GIF files begin.
_PICTURE_SIGNATURES = (b"\x89PNG", b"\xff\xd8", b"GIF8")
_LARGEST_PICTURE_BYTES = 20 * 2**20


class LessonFolder:
    """Reads each of a lesson's files once. None may lie outside the lesson's folder."""

    def __init__(self, folder: Path, task: Task) -> None:
        self._folder, self._task = folder, task
        self._studies: dict[tuple[str, ...], Study] = {}
        #: The content of each picture, by the name that `with_pictures` gave it.
        self.pictures: dict[str, bytes] = {}
        self.study_files: list[Path] = []

    def study(self, names: tuple[str, ...]) -> Study:
        """Open a project with its edits, or tables as the command line reads them."""
        if names not in self._studies:
            if not names:
                raise DriftwellError("'study' needs the name of a file.")
            paths = list(map(self._path, names))
            study = open_files(paths, Mapping(), self._task).study
            is_guessed = open_questions(study) and not any(map(is_project, paths))
            if is_guessed or study.order_assumed:
                raise DriftwellError(
                    "These files leave something open, such as the run order. Open them in "
                    "Driftwell, settle it there, save a project, and name that here."
                )
            self._studies[names] = study
            self.study_files += paths
        return self._studies[names]

    def with_pictures(self, markdown: str) -> str:
        """Read the pictures that a text shows, and return it with their names in `pictures`."""

        def read(found: re.Match[str]) -> str:
            name, key = found[1] or found[2] or "", f"picture-{len(self.pictures)}"
            with under(words=name), reading(self._path(unquote(name))) as file:
                content = file.read(_LARGEST_PICTURE_BYTES + 1)
                if not content.startswith(_PICTURE_SIGNATURES):
                    raise DriftwellError("A picture must be a PNG, JPEG or GIF file.")
                if len(content) > _LARGEST_PICTURE_BYTES:
                    raise DriftwellError("A picture must be smaller than 20 MB.")
            self.pictures[key] = content
            return f"![picture]({key})"

        return _PICTURE.sub(read, markdown)

    def _path(self, name: str) -> Path:
        # This class understands both kinds of slash, so a lesson works on every system.
        relative = PureWindowsPath(name)
        if relative.anchor or ".." in relative.parts or ":" in name or "\0" in name:
            raise DriftwellError(
                f"{quoted(name)} must be in the lesson's folder or below it, so that students "
                "get it with the lesson. Name it from there, as in 'data/peaks.csv'."
            )
        return self._folder.joinpath(*relative.parts)
