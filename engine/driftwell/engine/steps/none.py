"""The method that changes nothing, which is the baseline of every comparison."""

from driftwell.engine.steps.contract import Block, Fit, Group, Method, no_change
from driftwell.engine.steps.settings import Settings


class NoCorrection(Method):
    """Leaves every value as it was measured."""

    id = "none"
    name = "No correction"
    group = Group.WITHOUT_QCS
    summary = "Leaves every value as it was measured."
    when = "Use it as a baseline, or when the run shows no drift."
    caution = "Drift and batch effects stay in the table."
    min_qcs = 0
    uses_run_order = False
    complexity = 0
    changes_values = False

    def fit(self, block: Block, settings: Settings) -> Fit:
        return no_change(block)
