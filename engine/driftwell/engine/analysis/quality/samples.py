"""The figures that judge a result on its samples, worded for the window and the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.quality.headline import format_change
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.pipeline.concerns import CONCERNS, Concern, harm_limit
from driftwell.engine.pipeline.independence import used_injections
from driftwell.engine.pipeline.metrics import Metrics, paired_medians
from driftwell.engine.pipeline.planted_effect import FOLD_CHANGE, HALVES, MIN_KEPT, worst_kept
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.sample_metrics import SampleLayout
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.text import percent

#: Percentages above which the batch effect left, and the share of harmed features, need action.
MUCH_BATCH_SHARE, MANY_HARMED = 5, 5
BATCH_EFFECT, REPEATS, SAMPLE_RSD = "Batch effect", "Repeats", "Samples' RSD"
HARMED, KEPT = "Features harmed", "Biology kept"
BATCH_EFFECT_HELP = (
    "The share of the samples' variance that lies between batches, averaged over the features. "
    "Chance gives 0%."
)
REPEATS_HELP = (
    "The RSD between repeats of one specimen in different batches, in the median feature."
)
SAMPLE_RSD_HELP = (
    "The RSD of all study samples, in the median feature. It includes biology, so it should fall "
    "a little, and never rise."
)
_GROUPS_FOR_REPEATS = (
    "Samples of one group are taken for repeats. If they are different specimens, the figure "
    "includes biology."
)
_REPEATS_USED = "The correction used these repeats, so they are no independent check."


@dataclass(frozen=True, eq=False)
class KeyFigure:
    """One figure of a result, with what it means.

    Attributes
    ----------
    value
        The number after correction, which `text` shows together with any raw one.
    caption
        A few words to show under it.
    """

    title: str
    value: float
    text: str
    caption: str
    meaning: str
    needs_action: bool = False


def mean_batch_share(metrics: Metrics) -> float:
    """Return the mean over the features of the samples' variance between batches, from 0 up."""
    return float(np.maximum(rowstats.mean(metrics.batch_share[None])[0], 0))


def concerned(result: Result, concern: Concern) -> FeatureSet:
    """Return the features that have this concern, as a set that can be selected."""
    ids = result.aligned.features.ids[result.concerns & int(concern) > 0]
    return FeatureSet(ids, CONCERNS[concern].sentence)


def sample_figures(result: Result) -> dict[str, KeyFigure]:
    """Return those figures of the samples that the study allows, by title."""
    figures = *_scatter_figures(result), _harmed(result), _kept(result)
    return {each.title: each for each in figures if math.isfinite(each.value)}


def _scatter_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the batch effect, the agreement of repeats and the samples' RSD."""
    raw, corrected, study = result.raw_metrics, result.metrics, result.aligned
    shares = mean_batch_share(raw), mean_batch_share(corrected)
    can_be_biology = "" if study.design.random_batches else " Some of it can be biology."
    yield KeyFigure(
        BATCH_EFFECT,
        shares[1],
        format_change(shares, 0, "%"),
        "of the samples' variance",
        BATCH_EFFECT_HELP + can_be_biology,
        shares[1] > MUCH_BATCH_SHARE and study.design.random_batches is not False,
    )
    layout, used = SampleLayout.of(study.run), used_injections(study, result.recipe)
    caption, caveat = "RSD across batches", ""
    if any(used[places].any() for places in layout.bridges.sets):
        caption, caveat = "RSD, not independent", _REPEATS_USED
    elif layout.repeats_are_groups:
        caption, caveat = "one group, across batches", _GROUPS_FOR_REPEATS
    for title, pair, words, meaning in (
        (REPEATS, (raw.repeat_rsd, corrected.repeat_rsd), caption, f"{REPEATS_HELP} {caveat}"),
        (SAMPLE_RSD, (raw.sample_rsd, corrected.sample_rsd), "biology included", SAMPLE_RSD_HELP),
    ):
        before, after = paired_medians(*pair)
        text = format_change((before, after), unit="%")
        is_worse = after > before + 1 and result.scatter_is_comparable
        yield KeyFigure(title, after, text, words, meaning.strip(), is_worse)


def _harmed(result: Result) -> KeyFigure:
    """Count the features whose samples scatter more than they did raw."""
    limit, total = harm_limit(result.study.run), len(result.concerns)
    count = len(concerned(result, Concern.HARMED).ids)
    return KeyFigure(
        HARMED,
        count if math.isfinite(limit) and result.scatter_is_comparable else math.nan,
        f"{count:,} of {total:,}",
        "samples scatter more",
        f"Features whose samples scatter over {limit - 1:.0%} more than they did raw, on a log "
        "scale.",
        100 * count > MANY_HARMED * total,
    )


def _kept(result: Result) -> KeyFigure:
    """Give the least share of a planted effect that was kept."""
    kept = result.held_out.kept if result.held_out else {}
    share = worst_kept(kept, result.study.design)[1]
    each = "; ".join(f"{percent(max(value, 0))} in {HALVES[half]}" for half, value in kept.items())
    # A share is never rounded up to the limit that it misses.
    shown = np.clip(share, 0, MIN_KEPT - 1 if share < MIN_KEPT else 100)
    return KeyFigure(
        KEPT,
        share,
        f"{shown:.0f}%",
        "of a planted effect",
        f"A {FOLD_CHANGE:g}-fold effect was planted in a copy of the study, which was corrected "
        f"again. It kept {each}. The worst case that the study's design allows is shown.",
        share < MIN_KEPT,
    )


def sample_sentences(result: Result) -> list[str]:
    """Return a line with the figures of the samples, and one for each kind of concern."""
    figures = [
        f"{each.title}: {each.text} ({each.caption})." for each in sample_figures(result).values()
    ]
    found = {concern: concerned(result, concern) for concern in Concern}
    return [
        *([" ".join(figures).replace(" → ", " to ")] if figures else []),
        *(
            f"{features.description} {'has' if len(features.ids) == 1 else 'have'} the status "
            f'"{CONCERNS[concern].word}".'
            for concern, features in found.items()
            if len(features.ids)
        ),
    ]
