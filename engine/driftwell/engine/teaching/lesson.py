"""A lesson: steps that set up the window, ask a question, and explain what happened."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import DEFAULT_METHOD
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.claims import BEFORE, Claim
from driftwell.engine.teaching.scores import Scores, scores_of
from driftwell.engine.teaching.sliders import Sliders
from driftwell.engine.teaching.trial import Trial


class View(StrEnum):
    """What the centre of the window shows."""

    FEATURES = "features"
    RUN_CHECK = "run-check"
    PCA = "pca"
    PCA_BY_ORDER = "pca-by-order"
    PCA_BY_BATCH = "pca-by-batch"
    PCA_BY_GROUP = "pca-by-group"
    COMPARE = "compare"
    VOLCANO = "volcano"
    OPLS_DA = "opls-da"


@dataclass(frozen=True)
class Scene:
    """The state of the window. `feature` is a name, or "" for whichever is selected."""

    sliders: Sliders = field(default_factory=Sliders)
    method: Step = field(default_factory=lambda: Step(DEFAULT_METHOD))
    view: View = View.FEATURES
    feature: str = ""
    truth: bool = False
    groups: bool = False
    log_scale: bool = False

    @property
    def recipe(self) -> Recipe:
        return Recipe([self.method])


@dataclass(frozen=True)
class Check:
    """Claims about a scene, which may compare it with the one `before` it."""

    scene: Scene
    before: Scene
    claims: tuple[Claim, ...]


@dataclass(frozen=True)
class LessonStep:
    """One step of a lesson. The window shows `scene` for the question, then `outcome`.

    Attributes
    ----------
    controls
        The run's sliders and the method's settings that the step puts beside its text.
    answer
        The index of the right one of the `choices`, if there are any.
    goal
        What the student is asked to reach with the controls.
    checks
        What must be so for the text to be true.
    """

    title: str
    scene: Scene
    ask: str
    controls: tuple[str, ...]
    choices: tuple[str, ...]
    answer: int | None
    goal: Claim | None
    outcome: Scene
    explain: str
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Lesson:
    """A lesson. `following` is the next lesson file in the same folder, if there is one."""

    title: str
    steps: tuple[LessonStep, ...]
    following: Path | None


class LessonScorer:
    """Computes and caches the scores that lessons quote and check. It is not thread-safe.

    It runs the lesson's own scenes, so the text stays true whatever the student moves.
    """

    def __init__(self) -> None:
        self._cache: defaultdict[tuple[Sliders, Step], Scores] = defaultdict(dict)

    def scores(self, names: Sequence[str], scene: Scene, before: Scene, task: Task) -> Scores:
        """Return the named scores of a scene. Those prefixed with "before." are of `before`."""
        earlier = [name.removeprefix(BEFORE) for name in names if name.startswith(BEFORE)]
        later = [name for name in names if not name.startswith(BEFORE)]
        found = {
            BEFORE + name: value
            for name, value in self._scene_scores(before, earlier, task).items()
        }
        return found | self._scene_scores(scene, later, task)

    def failed_claims(self, step: LessonStep, task: Task) -> list[str]:
        """Return a sentence for each of the step's claims that does not hold."""
        sentences = []
        for check in step.checks:
            names = [name for claim in check.claims for name in claim.names]
            figures = self.scores(names, check.scene, check.before, task)
            sentences += [claim.why_false(figures) for claim in check.claims]
        return list(filter(None, sentences))

    def _scene_scores(self, scene: Scene, names: Sequence[str], task: Task) -> Scores:
        """Return the named scores of one scene, computing those that are not cached."""
        known = self._cache[scene.sliders, scene.method]
        if missing := [name for name in names if name not in known]:
            simulation = simulate(scene.sliders.scenario)
            known |= scores_of(Trial(simulation, simulation.study, scene.recipe, task), missing)
        return {name: known[name] for name in names}
