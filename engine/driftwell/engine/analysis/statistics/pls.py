"""PLS and OPLS for one response, on tables with a row per injection.

Cross-validation fits these hundreds of times and needs every number of components from each fit,
so they are written out here. The tests hold them to scikit-learn's `PLSRegression`.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Scaling:
    """Half-minimum imputation followed by auto-scaling, as learnt from training injections."""

    fill: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit_transform(cls, table: Floats) -> tuple["Scaling", Floats]:
        """Learn the scaling from a table, and return it with the scaled table."""
        fill = np.nan_to_num(np.fmin.reduce(table, axis=0) / 2)
        x = np.where(np.isnan(table), fill, table)
        centre = x.mean(axis=0)
        x -= centre
        spread = np.sqrt(np.einsum("ij,ij->j", x, x) / (len(x) - 1))
        # A feature that is constant here becomes zero everywhere.
        spread[spread <= _NEGLIGIBLE * np.abs(centre)] = np.inf
        x /= spread
        return cls(fill, centre, spread), x

    def transform(self, table: Floats, columns: Ints) -> Floats:
        """Scale the chosen columns of other injections."""
        values = table[:, columns]
        filled = np.where(np.isnan(values), self.fill[columns], values)
        scaled: Floats = (filled - self.centre[columns]) / self.spread[columns]
        return scaled


@dataclass(frozen=True, eq=False)
class Pls:
    """A PLS model with one column per component. A component with nothing to explain is zero.

    `rotations` turn a scaled table into scores, and `slopes` turn scores into the response.
    """

    weights: Floats
    rotations: Floats
    loadings: Floats
    scores: Floats
    slopes: Floats

    @classmethod
    def fit(cls, x: Floats, y: Floats, components: int) -> "Pls":
        """Fit to a scaled table. It is never deflated, which saves a copy for each component."""
        weights, rotations, loadings = np.zeros((3, x.shape[1], components))
        scores, slopes, residual = (
            np.zeros((len(x), components)),
            np.zeros(components),
            y - y.mean(),
        )
        for k in range(components):
            w = residual @ x
            if (length := np.linalg.norm(w)) <= _NEGLIGIBLE:
                break
            weights[:, k] = w = w / length
            rotations[:, k] = w - rotations @ (w @ loadings)
            scores[:, k] = t = x @ rotations[:, k]
            loadings[:, k], slopes[k] = t @ x / (t @ t), t @ residual / (t @ t)
            residual = residual - slopes[k] * t
        return cls(weights, rotations, loadings, scores, slopes)

    def predict(self, x: Floats) -> Floats:
        """Predict the centred response, with a column for each number of components."""
        return np.cumsum(x @ self.rotations * self.slopes, axis=1)

    @property
    def explained_x(self) -> Floats:
        """Each component's sum of squares in the table."""
        squares: Floats = (self.scores**2).sum(axis=0) * (self.loadings**2).sum(axis=0)
        return squares

    @property
    def explained_y(self) -> Floats:
        """Each component's sum of squares in the response."""
        squares: Floats = (self.scores**2).sum(axis=0) * self.slopes**2
        return squares

    @property
    def vip(self) -> Floats:
        """Each feature's variable importance in projection (VIP)."""
        shares = self.explained_y / (self.explained_y.sum() or 1)
        vip: Floats = np.sqrt(len(self.weights) * (self.weights**2 @ shares))
        return vip


@dataclass(frozen=True, eq=False)
class Opls:
    """An OPLS model with one predictive and one orthogonal component."""

    predictive: Floats
    orthogonal: Floats
    r2x: float
    r2y: float

    @classmethod
    def fit(cls, x: Floats, y: Floats) -> "Opls":
        first = Pls.fit(x, y, 1)
        w, p = first.weights[:, 0], first.loadings[:, 0]
        across = p - (w @ p) * w
        length = np.linalg.norm(across)
        orthogonal = x @ across / length if length > _NEGLIGIBLE else np.zeros(len(x))
        removed = np.outer(orthogonal, orthogonal @ x / (orthogonal @ orthogonal or 1))
        model = Pls.fit(x - removed, y, 1)
        r2x = (model.explained_x[0] + (removed**2).sum()) / ((x**2).sum() or 1)
        r2y = model.explained_y[0] / (len(y) * y.var())
        return cls(model.scores[:, 0], orthogonal, float(r2x), float(r2y))


def top_features(vip: Floats, count: int) -> Ints:
    """Return the indices of the `count` features with the highest VIP."""
    return np.argsort(-vip, kind="stable")[:count]
