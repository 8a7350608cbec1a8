"""The Kalman filter and smoother of the adaptive method's drift model.

A value is the sum of four states and white noise. The states are a mean that never changes (m),
a level (b) and a slope (s) that each batch draws afresh, and an Ornstein-Uhlenbeck process (w).
The slope takes a random walk, and the level follows so that the line bends without a break.
Variances are multiples of the noise's, and a covariance is named by its two states.

Both loops take rows of values, NaN where there is none, and beside them:

noise
    Each value's noise variance, which is 1 unless it is distrusted.
opens
    Per column: whether it is the first of its batch.
tilt
    Per column: what the slope is multiplied by.
bends
    Per column: what a bend of unit variance adds to bb, bs and ss on the way there.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats, Mask

#: So large that the mean is as good as free.
MEAN_VARIANCE = 1e6
# A product of this many variances cannot overflow, and costs one logarithm.
_FACTORS_PER_LOG = 16
_LEAST_SQUARES = 1e-18
#: Models are tried so many at a time.
LANES = 64
# Where each quantity's lanes start in the filter's one array.
_M, _B, _S, _W, _MM, _MB, _MS, _MW, _BB, _BS, _BW, _SS, _SW, _WW, _SQUARES, _PRODUCT = range(
    0, 16 * LANES, LANES
)


@kernel
def log_likelihoods(
    rows: Floats,
    noise: Floats,
    opens: Mask,
    tilt: Floats,
    bends: Floats,
    decays: Floats,
    variances: Floats,
) -> Floats:
    """Rows x models: the restricted log likelihood, with the noise's variance profiled out.

    `variances` is (level, slope, wander, bend) x models, and `decays` is columns x models: the
    share of the wander that lasts from the column before. The models, a multiple of `LANES` in
    number, run side by side as vector lanes.
    """
    models = variances.shape[1]
    level, slope, wander, bend = variances[0], variances[1], variances[2], variances[3]
    found = np.zeros((len(rows), models))
    # One flat array with fixed offsets lets the compiler see that the lanes are independent.
    z = np.empty(16 * LANES)
    for row in range(len(rows)):
        for first in range(0, models, LANES):
            z[:] = 0.0
            for n in range(LANES):
                z[_MM + n], z[_WW + n], z[_PRODUCT + n] = MEAN_VARIANCE, wander[first + n], 1.0
            seen = 0
            for i in range(len(opens)):
                if opens[i]:
                    _open_batch(z, level[first:], slope[first:])
                _decay(z, decays[i, first:], wander[first:])
                _bend(z, bends[i, 0], bends[i, 1], bends[i, 2], bend[first:])
                if np.isnan(rows[row, i]):
                    continue
                _observe(z, rows[row, i], noise[row, i], tilt[i])
                seen += 1
                if seen % _FACTORS_PER_LOG == 0:
                    for n in range(LANES):
                        found[row, first + n] -= np.log(z[_PRODUCT + n]) / 2
                        z[_PRODUCT + n] = 1.0
            for n in range(LANES):
                misfit = max(seen - 1, 0) * np.log(z[_SQUARES + n] + _LEAST_SQUARES)
                found[row, first + n] -= (np.log(z[_PRODUCT + n]) + misfit) / 2
    return found


@kernel
def _open_batch(z: Floats, level: Floats, slope: Floats) -> None:
    for n in range(LANES):
        z[_B + n] = z[_S + n] = z[_MB + n] = z[_MS + n] = z[_BS + n] = z[_BW + n] = z[_SW + n] = 0.0
        z[_BB + n], z[_SS + n] = level[n], slope[n]


@kernel
def _decay(z: Floats, decays: Floats, wander: Floats) -> None:
    for n in range(LANES):
        decay = decays[n]
        z[_W + n] *= decay
        z[_MW + n] *= decay
        z[_BW + n] *= decay
        z[_SW + n] *= decay
        z[_WW + n] = wander[n] + decay * decay * (z[_WW + n] - wander[n])


@kernel
def _bend(z: Floats, bb: float, bs: float, ss: float, bend: Floats) -> None:
    for n in range(LANES):
        z[_BB + n] += bb * bend[n]
        z[_BS + n] += bs * bend[n]
        z[_SS + n] += ss * bend[n]


@kernel
def _observe(z: Floats, value: float, noise: float, t: float) -> None:
    for n in range(LANES):
        m = z[_MM + n] + z[_MB + n] + t * z[_MS + n] + z[_MW + n]
        b = z[_MB + n] + z[_BB + n] + t * z[_BS + n] + z[_BW + n]
        s = z[_MS + n] + z[_BS + n] + t * z[_SS + n] + z[_SW + n]
        w = z[_MW + n] + z[_BW + n] + t * z[_SW + n] + z[_WW + n]
        variance = m + b + t * s + w + noise
        precision = 1 / variance
        surprise = value - (z[_M + n] + z[_B + n] + t * z[_S + n] + z[_W + n])
        gain_m, gain_b, gain_s, gain_w = m * precision, b * precision, s * precision, w * precision
        z[_SQUARES + n] += surprise * surprise * precision
        z[_PRODUCT + n] *= variance
        z[_M + n] += gain_m * surprise
        z[_B + n] += gain_b * surprise
        z[_S + n] += gain_s * surprise
        z[_W + n] += gain_w * surprise
        z[_MM + n] -= gain_m * m
        z[_MB + n] -= gain_m * b
        z[_MS + n] -= gain_m * s
        z[_MW + n] -= gain_m * w
        z[_BB + n] -= gain_b * b
        z[_BS + n] -= gain_b * s
        z[_BW + n] -= gain_b * w
        z[_SS + n] -= gain_s * s
        z[_SW + n] -= gain_s * w
        z[_WW + n] -= gain_w * w


@kernel
def smooth(
    rows: Floats,
    noise: Floats,
    opens: Mask,
    tilt: Floats,
    bends: Floats,
    decays: Floats,
    variances: Floats,
) -> tuple[Floats, Floats]:
    """Each column's drift as all the *other* columns tell it, and the variance of that.

    Here each row has one model: `variances` is rows x (level, slope, wander, bend), and `decays`
    has the shape of `rows`.
    """
    count = len(opens)
    means, spreads = np.empty(rows.shape), np.empty(rows.shape)
    links = np.empty((count, 4))
    for row in range(len(rows)):
        given = (rows[row], noise[row], opens, tilt, decays[row])
        _forward(*given, bends, variances[row], means[row], spreads[row], links)
        _backward(*given, means[row], spreads[row], links)
    return means, spreads


@kernel
def _forward(
    values: Floats,
    noise: Floats,
    opens: Mask,
    tilt: Floats,
    decays: Floats,
    bends: Floats,
    variances: Floats,
    means: Floats,
    spreads: Floats,
    links: Floats,
) -> None:
    """Predict each column from the earlier ones. `links` gets its covariance with each state."""
    m = b = s = w = mb = ms = mw = bb = bs = bw = ss = sw = 0.0
    mm, ww = MEAN_VARIANCE, variances[2]
    for i in range(len(values)):
        if opens[i]:
            b = s = mb = ms = bs = bw = sw = 0.0
            bb, ss = variances[0], variances[1]
        t, decay = tilt[i], decays[i]
        w, mw, bw, sw = w * decay, mw * decay, bw * decay, sw * decay
        ww = variances[2] + decay * decay * (ww - variances[2])
        bb += bends[i, 0] * variances[3]
        bs += bends[i, 1] * variances[3]
        ss += bends[i, 2] * variances[3]
        km, kb = mm + mb + t * ms + mw, mb + bb + t * bs + bw
        ks, kw = ms + bs + t * ss + sw, mw + bw + t * sw + ww
        links[i, 0], links[i, 1], links[i, 2], links[i, 3] = km, kb, ks, kw
        means[i], spreads[i] = m + b + t * s + w, km + kb + t * ks + kw
        if np.isnan(values[i]):
            continue
        precision, surprise = 1 / (spreads[i] + noise[i]), values[i] - means[i]
        gm, gb, gs, gw = km * precision, kb * precision, ks * precision, kw * precision
        m, b, s, w = m + gm * surprise, b + gb * surprise, s + gs * surprise, w + gw * surprise
        mm, mb, ms, mw = mm - gm * km, mb - gm * kb, ms - gm * ks, mw - gm * kw
        bb, bs, bw = bb - gb * kb, bs - gb * ks, bw - gb * kw
        ss, sw, ww = ss - gs * ks, sw - gs * kw, ww - gw * kw


@kernel
def _backward(
    values: Floats,
    noise: Floats,
    opens: Mask,
    tilt: Floats,
    decays: Floats,
    means: Floats,
    spreads: Floats,
    links: Floats,
) -> None:
    """Add what the later columns say, by de Jong's smoothing recursions.

    Here m to w are the later values' pull on each state, and mm to ww the covariance of the pulls.
    """
    m = b = s = w = mm = mb = ms = mw = bb = bs = bw = ss = sw = ww = 0.0
    for i in range(len(values) - 1, -1, -1):
        t, km, kb, ks, kw = tilt[i], links[i, 0], links[i, 1], links[i, 2], links[i, 3]
        nm, nb = mm * km + mb * kb + ms * ks + mw * kw, mb * km + bb * kb + bs * ks + bw * kw
        ns, nw = ms * km + bs * kb + ss * ks + sw * kw, mw * km + bw * kb + sw * ks + ww * kw
        pull, learnt = km * m + kb * b + ks * s + kw * w, km * nm + kb * nb + ks * ns + kw * nw
        if np.isnan(values[i]):
            means[i] += pull
            spreads[i] = max(spreads[i] - learnt, 0.0)
        else:
            precision = 1 / (spreads[i] + noise[i])
            error = (values[i] - means[i] - pull) * precision
            weight = precision + learnt * precision * precision
            means[i], spreads[i] = values[i] - error / weight, max(1 / weight - noise[i], 0.0)
            m, b, s, w = m + error, b + error, s + t * error, w + error
            nm, nb, nw = (
                nm * precision - weight / 2,
                nb * precision - weight / 2,
                nw * precision - weight / 2,
            )
            ns = ns * precision - t * weight / 2
            mm, mb, ms, mw = mm - 2 * nm, mb - nm - nb, ms - t * nm - ns, mw - nm - nw
            bb, bs, bw = bb - 2 * nb, bs - t * nb - ns, bw - nb - nw
            ss, sw, ww = ss - 2 * t * ns, sw - ns - t * nw, ww - 2 * nw
        decay = decays[i]
        w, mw, bw, sw, ww = w * decay, mw * decay, bw * decay, sw * decay, ww * decay * decay
        if opens[i]:
            b = s = mb = ms = bb = bs = bw = ss = sw = 0.0
