"""The part of a document that its background computations read."""

from PySide6.QtCore import QObject, Signal

from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.model import NamedResult, Project
from driftwell.engine.study.model import Study
from driftwell.gui.state.jobs import JobRunner
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.state.selection import Selection


class ProjectState(QObject):
    """The open project, the selection and their signals. `Document` adds the ways to edit it."""

    study_changed = Signal()
    recipe_changed = Signal()
    results_changed = Signal()
    #: Emitted after any of the above, and after a save.
    changed = Signal()
    #: Carries a sentence for the status bar.
    announced = Signal(str)

    def __init__(self, project: Project, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__()
        self.project, self.jobs, self.preferences = project, jobs, preferences
        self.selection = Selection(project.study, project.view, self)

    @property
    def study(self) -> Study:
        return self.project.study

    @property
    def current(self) -> NamedResult | None:
        """The result that is chosen in the project tree, even if edits have outdated it."""
        return self.project.result_by_id(self.project.current)

    @property
    def up_to_date_result(self) -> Result | None:
        """The chosen result, or None if there is none or edits have outdated it."""
        kept = self.current
        return kept.result if kept and kept.result.is_current(self.study) else None
