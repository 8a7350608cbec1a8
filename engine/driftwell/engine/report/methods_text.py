"""Write a methods paragraph for a paper, from what really happened to each feature."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.quality.precision import RsdBasis
from driftwell.engine.pipeline.decisions import decided_columns
from driftwell.engine.pipeline.held_out import FOLDS
from driftwell.engine.pipeline.metrics import interior_qcs
from driftwell.engine.pipeline.recipe import Action, Step
from driftwell.engine.report.finishing import finishing_sentences
from driftwell.engine.report.model import Block, Items, Paragraph
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import counted, listed, percent
from driftwell.engine.steps import find_method
from driftwell.engine.steps.blank_subtraction import FLOOR, BlankSubtraction
from driftwell.engine.steps.citations import with_doi
from driftwell.engine.steps.contract import Group
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.settings import (
    Choice,
    Number,
    Setting,
    Switch,
    TunableNumber,
    Value,
    format_value,
)
from driftwell.engine.steps.status import Outcome, Statuses
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

_OWN = (Outcome.FITTED, Outcome.DIVIDED, Outcome.BY_MEDIAN, Outcome.BRIDGED, Outcome.BY_SAMPLES)
_INSTEAD = {
    Outcome.DIVIDED: "divided by the curve instead of subtracting it",
    Outcome.BY_MEDIAN: "joined by the population median",
    Outcome.BRIDGED: "linked to the other batches by repeated samples or references",
    Outcome.BY_SAMPLES: "levelled by the randomised samples",
    Outcome.OTHER_POOL: "corrected by the QCs of another pool",
    Outcome.NO_GAIN: "left with their drift",
    Outcome.LINE: "corrected by a straight line through the QCs instead",
    Outcome.LEVEL: "scaled to the batch's QC median instead",
    Outcome.UNCHANGED: "left unchanged",
}
_POOLED_QCS = "Dunn et al., Nat Protoc 2011, 6:1060"
_LIST_ALL = 99


def methods_section(data: ReportData) -> Iterator[Block]:
    """Yield the methods paragraph and its numbered references."""
    result, references = data.result, list[str]()
    sentences = list(_input_sentences(data, references))
    for step, statuses in zip(result.recipe.steps, result.step_statuses, strict=True):
        if find_method(step.method).has_effect:
            sentences += _step_sentences(data, step, statuses, references)
    sentences += _exception_sentences(data, references)
    if not data.is_corrected:
        sentences.append("No correction was applied.")
    elif result.recipe.levels:
        sentences.append("Target levels stored in the recipe were used where it had them.")
    sentences += [*_precision_sentences(data), *_filter_sentences(data), *finishing_sentences(data)]
    yield Paragraph(" ".join(sentences), "quote")
    yield Items([f"{with_doi(reference)}." for reference in references], "numbered")


def _cite(reference: str, references: list[str]) -> str:
    """Add a reference to the list if it is new, and return its number, such as "[1]"."""
    if reference not in references:
        references.append(reference)
    return f"[{references.index(reference) + 1}]"


def format_setting(setting: Setting, value: Value) -> str:
    """Return a setting's value as the window words it."""
    if isinstance(setting, Choice):
        return setting.options[str(value)]
    if isinstance(setting, Switch):
        return "yes" if value else "no"
    if isinstance(setting, Number | TunableNumber):
        return f"{value:g}{setting.unit}" if isinstance(value, float) else "automatic"
    return (", ".join(value) if isinstance(value, tuple) else format_value(value)) or "none"


def lower_first(text: str) -> str:
    """Lower the first letter for use within a sentence, except in names such as "QC RSD"."""
    return text[0].lower() + text[1:] if text[1:2].islower() or text[1:2] == " " else text


def cautious_name(data: ReportData, basis: RsdBasis) -> str:
    """Describe the injections if their usual name would claim too much, or return ""."""
    if basis is RsdBasis.REPLICATE and data.result.study.run.replicates_are_assumed:
        return "samples that share a group, which were taken for replicates"
    if basis is RsdBasis.HELD_OUT and not data.before_after.fits_qcs:
        return "the pooled QCs other than the first and last of each batch"
    return ""


def _input_sentences(data: ReportData, references: list[str]) -> Iterator[str]:
    """Yield the sentences on the software, the table and the QCs."""
    study = data.result.study
    run = study.run
    software = f"Driftwell, version {data.result.made_with} (computer software)"
    cited = _cite(software, references)
    kinds = [
        counted(count, f"{TYPE_NOUNS[kind][0]} injection")
        for kind in InjectionType
        if (count := int(run.of_type(kind).sum()))
    ]
    yield (
        f"A peak table of {counted(len(study.features), 'feature')} from "
        f"{counted(len(run.batches), 'batch', 'batches')} was processed with Driftwell "
        f"{data.result.made_with} {cited}."
    )
    excluded = int((~run.included).sum())
    after = f"After the exclusion of {counted(excluded, 'injection')}, it" if excluded else "It"
    yield f"{after} held {listed(kinds, _LIST_ALL) or 'no injections'}."
    if data.before_after.fits_qcs:
        yield (
            "Repeated injections of a pooled quality control (QC) sample were used to follow the "
            f"instrument's response {_cite(_POOLED_QCS, references)}."
        )
    elif run.qcs.sum() >= MIN_VALUES_FOR_SD:
        yield (
            "Repeated injections of a pooled quality control (QC) sample were used to assess "
            f"precision {_cite(_POOLED_QCS, references)}."
        )


def _step_sentences(
    data: ReportData, step: Step, statuses: Statuses, references: list[str]
) -> Iterator[str]:
    """Yield the sentences on one step of the recipe and its fallbacks."""
    method, outcomes = find_method(step.method), statuses["outcome"]
    name = _name_with_settings(step, references)
    if method.changes_features:
        merges, left = len(data.result.merges), len(data.result.feature_names)
        yield (
            f"Features split between batches were sought by {name}; it made "
            f"{counted(merges, 'merge')}, which left {counted(left, 'feature')}."
        )
        return
    if not np.isin(outcomes, _OWN).any():
        yield f"{name[0].upper()}{name[1:]} was selected, but fitted no feature."
    elif isinstance(method, BlankSubtraction):
        yield (
            "The median of each batch's blanks was subtracted from every other injection, leaving "
            f"at least {FLOOR.of(step.settings):g}% of each value."
        )
    elif method.group is Group.NORMALISE:
        yield f"Injections were normalised with {name}{_explanation(data, step)}."
    else:
        what = "Signal drift was" if method.uses_run_order else "Batch differences were"
        what = "Systematic variation was" if method.group is Group.CORRELATED else what
        yield f"{what} corrected with {name}{_explanation(data, step)}."
    counts = {words: int((outcomes == each).sum()) for each, words in _INSTEAD.items()}
    if parts := [f"{n:,} {'was' if n == 1 else 'were'} {how}" for how, n in counts.items() if n]:
        yield f"Of {outcomes.size:,} combinations of feature and batch, {listed(parts, _LIST_ALL)}."


def _exception_sentences(data: ReportData, references: list[str]) -> Iterator[str]:
    """Yield the sentences on the features that decisions corrected in another way."""
    features, counts, ignored = data.result.aligned.features, Counter[Step](), 0
    for each in data.result.recipe.decisions:
        count = len(decided_columns(each, features))
        if each.step and count:
            counts[each.step] += count
        ignored += count if each.qc else 0
    for step, count in counts.items():
        if find_method(step.method).has_effect:
            name = _name_with_settings(step, references)
            yield f"For {counted(count, 'feature')}, {name} was used instead."
        else:
            yield f"For {counted(count, 'feature')}, no correction was applied."
    if ignored:
        yield (
            f"The fits left out {counted(ignored, 'single QC value')}, chosen by the analyst, "
            "which still counted in every RSD."
        )


def _name_with_settings(step: Step, references: list[str]) -> str:
    """Return the method's name, its citation, and the settings that differ from the defaults."""
    method = find_method(step.method)
    name = method.name if method.citation else f"the {method.name} method"
    if method.citation:
        name += f" {_cite(method.citation, references)}"
    defaults = Step(step.method).settings
    changed = [
        f"{lower_first(setting.label)}: {format_setting(setting, step.settings[setting.name])}"
        for setting in method.settings
        if step.settings[setting.name] != defaults[setting.name]
    ]
    if len(changed) < len(defaults):
        changed.append("otherwise default settings" if changed else "default settings")
    return f"{name} ({'; '.join(changed)})" if changed else name


def _explanation(data: ReportData, step: Step) -> str:
    """Return a clause that says what a method does, or "" if it has a publication to cite."""
    method = find_method(step.method)
    if method.citation:
        return ""
    return f", which {method.describe(data.result.study, step.settings)}"


def _precision_sentences(data: ReportData) -> Iterator[str]:
    """Yield the sentences on validation and on the median RSDs."""
    rows = data.whole_run
    if data.is_corrected and any(row.basis is RsdBasis.HELD_OUT for row in rows):
        rows = [row for row in rows if row.basis is not RsdBasis.FITTED]
    if data.before_after.fits_qcs and any(row.basis is RsdBasis.HELD_OUT for row in rows):
        folds = min(FOLDS, len(interior_qcs(data.result.study.run)))
        yield (
            f"The correction was validated by {folds}-fold cross-validation of the pooled QCs, in "
            "which the first and last QC of each batch were never held out."
        )
    for row in rows:
        subject = "it"
        if row is rows[0]:
            subject = "the median relative standard deviation (RSD) of the features"
        figures = " before and ".join(percent(side.median) for side in row.sides)
        where = row.injections.replace("fitted QCs", "QCs that were used for fitting")
        when = " after correction" if data.is_corrected else ""
        where = cautious_name(data, row.basis) or f"the {where}"
        yield f"In {where}, {subject} was {figures}{when}."


def _filter_sentences(data: ReportData) -> Iterator[str]:
    """Yield the sentence on the quality filters."""
    screening = data.screening
    rules = [
        f"{FILTERS[name].figure_name} {FILTERS[name].rule(limit)}"
        for name, limit in screening.limits.items()
        if not isinstance(screening.figures[name], str)
    ]
    if rules:
        kept = f"{int((~screening.fails_any).sum()):,} of {counted(screening.features, 'feature')}"
        yield f"Features were required to have {listed(rules, _LIST_ALL)}, which left {kept}."
    else:
        yield "No features were removed by quality filters."
    dropped = int((screening.decided(Action.DROP) & ~screening.fails_any).sum())
    rescued = int((screening.fails_any & data.kept).sum())
    changes = [f"dropped {counted(dropped, 'feature')}"] if dropped else []
    changes += [f"kept {counted(rescued, 'feature')} that failed a filter"] if rescued else []
    if changes:
        yield f"On review, the analyst {listed(changes)}, which left {int(data.kept.sum()):,}."
    yield from filter(None, [delivered_sentence(data), data.missingness.sentence()])


def delivered_sentence(data: ReportData) -> str:
    """State the delivered features' median RSD, or return "" if all features are delivered."""
    if data.kept.all() or not data.delivered:
        return ""
    first = data.delivered[0]
    return (
        f"Among the {counted(int(data.kept.sum()), 'delivered feature')}, the median RSD in the "
        f"{first.injections} was {percent(first.medians[-1])}."
    )
