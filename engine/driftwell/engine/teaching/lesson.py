"""A lesson: steps that set up the window, ask a question, and explain what happened."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import DEFAULT_METHOD
from driftwell.engine.steps.finishing import IMPUTE
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import Simulation, simulate
from driftwell.engine.teaching.claims import BEFORE, Claim
from driftwell.engine.teaching.scores import SCORES, Measured, Scores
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


class Part(StrEnum):
    """What a step can show beside its text and its plots. The last five are the strip's columns."""

    TABS = "tabs"
    FEATURE_TABLE = "feature-table"
    METHOD = "method"
    TUNING = "tuning"
    SUMMARY = "summary"
    QC_RSD = "qc-rsd"
    HELD_OUT = "held-out"
    TRUE_ERROR = "true-error"
    DISCOVERIES = "discoveries"
    EFFECT_KEPT = "effect-kept"


class Data(NamedTuple):
    """A study, with the simulation that made it unless it is the lecturer's own."""

    study: Study
    simulation: Simulation | None = None

    @classmethod
    def simulated(cls, sliders: Sliders) -> "Data":
        simulation = simulate(sliders.scenario)
        return cls(simulation.study, simulation)


@dataclass(frozen=True)
class Scene:
    """The state of the window.

    Attributes
    ----------
    feature
        A name, or "" for whichever is selected.
    study
        The lecturer's own study, which takes the place of the sliders' run.
    parts
        What is shown beside the plots, or None for the whole window.
    impute
        How the gaps are filled before the groups are tested.
    """

    sliders: Sliders = field(default_factory=Sliders)
    method: Step = field(default_factory=lambda: Step(DEFAULT_METHOD))
    view: View = View.FEATURES
    feature: str = ""
    truth: bool = False
    groups: bool = False
    log_scale: bool = False
    study: Study | None = None
    parts: frozenset[Part] | None = None
    impute: str = IMPUTE.default

    @property
    def recipe(self) -> Recipe:
        return Recipe([self.method], finishing={IMPUTE.name: self.impute})

    @property
    def plotted_feature(self) -> str:
        """The name of the feature whose drift plots are on screen, or ""."""
        return self.feature if self.view is View.FEATURES else ""

    def data(self) -> Data:
        return Data(self.study) if self.study else Data.simulated(self.sliders)


@dataclass(frozen=True)
class Check:
    """Claims about a scene, which may compare it with the one `before` it.

    If `plotted`, they must hold for the feature on screen, as well as for the typical one.
    """

    scene: Scene
    before: Scene
    claims: tuple[Claim, ...]
    plotted: bool = False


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
    """A lesson that has been read from its file.

    Attributes
    ----------
    key
        What a student's progress in it is kept under.
    following
        The next lesson file in the same folder, if there is one.
    pictures
        The content of each picture, by its name in the steps' Markdown.
    study_files
        The files that the lecturer's own studies were read from.
    """

    title: str
    key: str
    steps: tuple[LessonStep, ...]
    following: Path | None
    following_title: str
    pictures: Mapping[str, bytes]
    study_files: tuple[Path, ...]

    def scene_on(self, page: int) -> Scene:
        """Return a page's scene. Each step has two pages: its question, then its explanation."""
        step = self.steps[page // 2]
        return step.outcome if page % 2 else step.scene


class LessonScorer:
    """Computes and caches the scores that lessons quote and check. It is not thread-safe.

    It runs the lesson's own scenes, so the text stays true whatever the student moves.
    """

    def __init__(self) -> None:
        self._cache: defaultdict[object, dict[str, Measured]] = defaultdict(dict)

    def scores(
        self, names: Sequence[str], scene: Scene, before: Scene, task: Task, plotted: bool = False
    ) -> Scores:
        """Return the named scores of a scene. Those prefixed with "before." are of `before`.

        If `plotted`, a median of all features gives way to the value of the feature on screen.
        """
        found = {}
        for shown, prefix in ((before, BEFORE), (scene, "")):
            own = [n.removeprefix(BEFORE) for n in names if n.startswith(BEFORE) == bool(prefix)]
            for name, measured in self._measure(shown, own, task).items():
                feature = shown.plotted_feature if plotted else ""
                found[prefix + name] = measured.by_feature.get(feature, measured.value)
        return found

    def failed_claims(self, step: LessonStep, task: Task) -> list[str]:
        """Return a sentence for each of the step's claims that does not hold."""
        sentences = []
        for check in step.checks:
            request = [name for claim in check.claims for name in claim.names], check.scene
            typical = self.scores(*request, check.before, task)
            shown = self.scores(*request, check.before, task, check.plotted)
            for claim in check.claims:
                if not claim.holds(typical):
                    sentences.append(claim.why_false(typical))
                elif not claim.holds(shown):
                    sentences.append(f"{claim.why_false(shown)[:-1]} in the plotted feature.")
        return sentences

    def _measure(self, scene: Scene, names: Sequence[str], task: Task) -> dict[str, Measured]:
        """Return the named scores of one scene, computing those that are not cached."""
        known = self._cache[scene.study or scene.sliders, scene.recipe]
        if missing := [name for name in names if name not in known]:
            study, simulation = scene.data()
            trial = Trial(simulation, study, scene.recipe, task)
            known |= {name: SCORES[name].measure(trial) for name in missing}
        return {name: known[name] for name in names}
