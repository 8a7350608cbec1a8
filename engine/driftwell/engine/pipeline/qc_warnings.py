"""Warnings about a study's QCs that hold for every method which is fitted to them."""

from weakref import WeakKeyDictionary

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.steps.contract import Method
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.pools import find_pools
from driftwell.engine.study.run import Run

_FEATURES_CHECKED, _LEAST_FEATURES, _LEAST_STEPS = 300, 5, 8
# QCs are no pool if their steps are this share of the samples' in three features of four, and as
# large as this on the log scale, which is an RSD of about 15%.
_LIKE_SAMPLES, _LARGE_STEP = 0.7, 0.14
_ARE_LIKE_SAMPLES: WeakKeyDictionary[Study, bool] = WeakKeyDictionary()


def qc_warnings(study: Study, method: Method) -> list[str]:
    """Return what is wrong with fitting this method to the study's QCs."""
    warnings, pools = [], find_pools(study.materials, study.run)
    if len(pools) > 1 and not method.links_pools:
        names = listed([quoted(pool.name) if pool.name else "an unnamed one" for pool in pools])
        warnings.append(
            f"The QCs come from different pools ({names}). {method.name} treats them as one, so "
            "the difference between the pools is divided into the samples. Use the adaptive "
            "method, which links pools through repeated samples or references."
        )
    if study not in _ARE_LIKE_SAMPLES:  # The window asks at every move of a slider.
        _ARE_LIKE_SAMPLES[study] = _qcs_scatter_like_samples(study)
    if _ARE_LIKE_SAMPLES[study]:
        warnings.append(
            "The QCs scatter as much as the samples do, so they may not be one pool. If they are "
            "samples, correcting by them adds their biology to every value. Check their type."
        )
    return warnings


@np.errstate(all="ignore")
def _qcs_scatter_like_samples(study: Study) -> bool:
    run, step = study.run, -(-len(study.features) // _FEATURES_CHECKED)
    logs = np.log(detected_rows(study.intensities, run, slice(None, None, step)))
    of_qcs = _scatter(logs, run, run.qcs)
    ratios = of_qcs / _scatter(logs, run, run.of_type(InjectionType.SAMPLE))
    known = np.isfinite(ratios)
    if known.sum() < _LEAST_FEATURES:
        return False
    alike = np.quantile(ratios[known], 0.25) >= _LIKE_SAMPLES
    return bool(alike and np.median(of_qcs[known]) >= _LARGE_STEP)


def _scatter(logs: Floats, run: Run, chosen: Mask) -> Floats:
    """Return each feature's median step between chosen injections that are as far apart as QCs.

    Drift then affects QCs and samples alike. What all features of a step share is left out.
    """
    parts = []
    for batch in run.batches:
        values = rowstats.select_columns(logs[:, batch.span], chosen[batch.span])
        lag = max(values.shape[1] // max(np.count_nonzero(run.qcs[batch.span]), 2), 1)
        parts.append(values[:, lag:] - values[:, :-lag])
    steps = np.hstack(parts)
    steps -= rowstats.median(steps.T)
    return np.where(rowstats.count(steps) >= _LEAST_STEPS, rowstats.median(np.abs(steps)), np.nan)
