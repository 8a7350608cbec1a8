"""Subtracting each feature's background, as the blanks measure it."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, no_change
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import Number, Settings
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

FLOOR = Number(
    name="floor",
    label="Keep at least",
    help="A value as low as the blanks keeps this share of itself, so that it stays positive.",
    default=5,
    minimum=1,
    maximum=50,
    step=1,
    unit="%",
    advanced=True,
)


class BlankSubtraction(Method):
    """Turns a value y into max(y - b, floor * y), where b is the median of its batch's blanks.

    A blank that does not detect the feature counts as zero. The blanks themselves stay as measured.
    """

    id = "blank-subtraction"
    name = "Blank subtraction"
    group = Group.NORMALISE
    scope = Scope.FEATURE
    summary = "Subtracts the median of the batch's blanks from each value."
    when = "Use it, before normalising, when solvents or vials add a steady background."
    caution = (
        "A feature that is mostly background becomes noisy. The blank ratio filter finds these."
    )
    settings = (FLOOR,)
    min_qcs = 0
    uses_run_order = False

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run = study.run
        blanks = run.of_type(InjectionType.BLANK)
        if not blanks.any():
            return ["The study has no blanks, so nothing is subtracted."]
        if lacking := [batch_title(b.label) for b in run.batches if not blanks[b.span].any()]:
            return [f"No blank in {listed(lacking)}: the median of all blanks is subtracted there."]
        return []

    def fit(self, block: Block, settings: Settings) -> Fit:
        run, values = block.run, block.values
        blanks = run.of_type(InjectionType.BLANK)
        if not blanks.any():
            return no_change(block)
        background = np.empty_like(values)
        for batch in run.batches:
            own = np.zeros_like(blanks)
            own[batch.span] = blanks[batch.span]
            measured = rowstats.select_columns(values, own if own.any() else blanks)
            background[:, batch.span] = rowstats.median(np.nan_to_num(measured))[:, None]
        background[:, [each.type is InjectionType.BLANK for each in run.injections]] = 0
        share_left = np.maximum(1 - np.nan_to_num(background / values), FLOOR.of(settings) / 100)
        # The level cancels out. It only puts the plotted curve among the points.
        level = np.nan_to_num(rowstats.median(rowstats.select_columns(values, run.included)), nan=1)
        return Fit(level[:, None] / share_left, level, detected_qcs(block), clamp_to_qc_range=False)
