"""What the user is looking at. Every view shares it, and the project file remembers it."""

from collections.abc import Iterable
from enum import Enum

from PySide6.QtCore import QObject, Signal

from driftwell.engine.analysis.quality.feature_table import FILE_ORDER
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.project.model import ViewState
from driftwell.engine.study.model import Study


class Tab(Enum):
    """The tabs of the workspace, each with its title and its address in the manual."""

    RUN_CHECK = "Run check", "run-check.md"
    SAMPLES = "Samples", "window.md#samples"
    FEATURES = "Features", "window.md#features"
    ASSAY = "Assay", "targeted.md"
    MERGES = "Merges", "recipes.md#alignment"
    DETAILS = "Details", "window.md#details-and-merges"
    QUALITY = "Quality", "quality.md"
    COMPARE = "Compare", "validation.md#compare"
    STATISTICS = "Statistics", "statistics.md"

    def __init__(self, title: str, manual_page: str) -> None:
        self.title, self.manual_page = title, manual_page


class Selection(QObject):
    """The selected feature, injection, group and batch, and each pane's view options."""

    feature_changed = Signal()
    marked_changed = Signal()
    injection_changed = Signal()
    group_changed = Signal()
    #: The batch that the plots are zoomed to has changed, or their scale has.
    framing_changed = Signal()
    sorting_changed = Signal()
    #: Something other than a pane has changed `options`.
    options_changed = Signal()
    tab_wanted = Signal(Tab)
    #: Asks the Samples tab to go to the cell that the selected injection lacks.
    typing_wanted = Signal()

    def __init__(self, study: Study, saved: ViewState, parent: QObject) -> None:
        super().__init__(parent)
        feature, batch = saved.get("feature"), saved.get("batch")
        known = isinstance(feature, int) and feature in study.features
        self.feature = int(feature or 0) if known else int(study.features.ids[0])
        #: The features whose rows are selected in the browser, if there are several.
        self.marked: tuple[int, ...] = ()
        self.injection: int | None = None
        self.tab = Tab.FEATURES
        #: Features that were picked together, to which the browser is narrowed.
        self.group: FeatureSet | None = None
        self.batch = batch if isinstance(batch, str) else None
        self.log_scale = bool(saved.get("log_scale"))
        self.sort_key = str(saved.get("sort_key", FILE_ORDER))
        self.descending = bool(saved.get("descending"))
        #: What each pane was showing, under keys of its own such as "quality.view".
        self.options = {key: value for key, value in saved.items() if "." in key}
        self._features = study.features.digest
        self.drop_missing(study)

    @property
    def features(self) -> tuple[int, ...]:
        """The features that a decision would apply to, which are those shown as selected."""
        if self.tab is not Tab.FEATURES:
            return tuple(self.group.ids.tolist()) if self.group else (self.feature,)
        return self.marked or (self.feature,)

    def state(self) -> ViewState:
        """Return the part of the selection that the project file saves."""
        names = ("feature", "batch", "log_scale", "sort_key", "descending")
        return {name: getattr(self, name) for name in names} | self.options

    def set_options(self, options: ViewState) -> None:
        """Change view options from outside the pane that owns them."""
        self.options.update(options)
        self.options_changed.emit()

    def drop_missing(self, study: Study) -> None:
        """Deselect whatever the study no longer has. The views are about to redraw for it."""
        if self.feature not in study.features:
            self.feature = int(study.features.ids[0])
        if self.injection not in {None, *(each.id for each in study.injections)}:
            self.injection = None
        if study.features.digest != self._features:  # The same IDs may now be other features'.
            self._features = study.features.digest
            self.pick_group(None)
            self.mark_features(())
        if self.batch not in [batch.label for batch in study.run.batches]:
            self.pick_batch(None)

    def pick_group(self, group: FeatureSet | None) -> None:
        if group is not self.group:
            self.group = group
            if group and len(group.ids) and self.feature not in group.ids:
                self.pick_feature(int(group.ids[0]))
            self.group_changed.emit()

    def pick_feature(self, feature_id: int) -> None:
        if self.group and feature_id not in self.group.ids:
            self.pick_group(None)  # The browser lists only the group's features.
        if feature_id != self.feature:
            self.feature = feature_id
            self.feature_changed.emit()

    def mark_features(self, ids: Iterable[int]) -> None:
        """Select several features together. Fewer than two leave only `feature` selected."""
        marked = tuple(ids)
        if (marked := marked if len(marked) > 1 else ()) != self.marked:
            self.marked = marked
            self.marked_changed.emit()

    def pick_injection(self, injection_id: int | None) -> None:
        if injection_id != self.injection:
            self.injection = injection_id
            self.injection_changed.emit()

    def pick_batch(self, label: str | None) -> None:
        if label != self.batch:
            self.batch = label
            self.framing_changed.emit()

    def set_log_scale(self, on: bool) -> None:
        if on != self.log_scale:
            self.log_scale = on
            self.framing_changed.emit()

    def sort_by(self, key: str, descending: bool = False) -> None:
        self.sort_key, self.descending = key, descending
        self.sorting_changed.emit()
