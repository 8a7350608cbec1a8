"""The text that the `methods` and `compare` commands print."""

import json
import math
import textwrap

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import METRICS
from driftwell.engine.runtime.text import percent
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Group
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.settings import format_value


def _paragraph(text: str, indent: int) -> str:
    return textwrap.indent(textwrap.fill(text, 96 - indent), " " * indent)


def catalogue_text() -> str:
    """Describe every method with its settings, and every filter."""
    lines = []
    for group in Group:
        lines += [group.value.upper(), ""]
        for method in (each for each in METHODS.values() if each.group is group):
            lines.append(f"{method.id}  ({method.name})")
            about = f"{method.summary} {method.when}", f"Caution: {method.caution}", method.citation
            lines += [_paragraph(text, 4) for text in about if text]
            for setting in method.settings:
                default = format_value(setting.default)
                lines.append(_paragraph(f"{setting.name}={default}  ({setting.allowed})", 4))
                lines.append(_paragraph(setting.help, 8))
            lines.append("")
    lines += ["FILTERS, for --filter ID[=LIMIT]", ""]
    for name, each in FILTERS.items():
        lines.append(f"  {name}={format_value(each.limit.default)}  (customary: {each.customary})")
        lines.append(_paragraph(f"{each.limit.help}.", 6))
    return "\n".join(lines)


def aligned_lines(rows: list[list[str]]) -> list[str]:
    """Line up rows that each have a name, some figures and a remark."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), remark]).rstrip()
        for name, *figures, remark in rows
    ]


def ranking_text(comparison: Comparison) -> str:
    """Format a comparison as an aligned table, followed by its conclusion."""
    keys = comparison.available_metrics
    rows = [["Method", *(METRICS[key].heading for key in keys), ""]]
    for score in comparison.ranking:
        figures = [percent(score.summaries[key]) for key in keys]
        name = f"{score.name} (with {score.other_steps})" if score.other_steps else score.name
        rows.append([name, *figures, comparison.remark(score)])
    return "\n".join([*aligned_lines(rows), "", comparison.recommendation()])


def ranking_json(comparison: Comparison) -> str:
    """Format a comparison as JSON, with null for a figure that is not available."""
    entries = [
        {
            "method": score.step.method,
            **{
                key: value if math.isfinite(value) else None
                for key, value in score.summaries.items()
            },
            "kept_by_half": score.kept,
            "recommended": score is comparison.recommended,
            "remark": comparison.remark(score),
            "n_features": score.features,
            "settings": dict(score.step.settings),
            "name": score.name,
            "steps": [step.method for step in score.recipe.steps],
        }
        for score in comparison.ranking
    ]
    return json.dumps(entries, indent=2)
