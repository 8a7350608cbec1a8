"""Where injections stand in time, as the drift model sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.run import Run


@dataclass(frozen=True, eq=False)
class Track:
    """Some injections of a run.

    Attributes
    ----------
    time
        In lengths of a typical batch, with no time between batches.
    tilt
        The distance from the middle of the batch: -1 to 1 in a typical batch.
    first_tilt
        That of the batch's first injection, whether it is among these or not.
    """

    time: Floats
    tilt: Floats
    first_tilt: Floats
    batch: Ints

    @classmethod
    def of(cls, run: Run) -> "Track":
        orders = [run.order[batch.span] for batch in run.batches]
        sizes, lengths = [len(order) for order in orders], np.array([np.ptp(o) for o in orders])
        # Per injection, so that a few stray batches of one or two do not set the unit.
        unit = float(np.median(np.repeat(lengths, sizes))) or lengths.max() or 1.0
        since = np.concatenate([order - order[0] for order in orders])
        batch = np.repeat(np.arange(len(orders)), sizes)
        starts = lengths.cumsum() - lengths
        first_tilt = -lengths[batch] / unit
        return cls((starts[batch] + since) / unit, first_tilt + 2 * since / unit, first_tilt, batch)

    def only(self, chosen: Mask) -> "Track":
        return Track(
            self.time[chosen], self.tilt[chosen], self.first_tilt[chosen], self.batch[chosen]
        )

    @property
    def opens(self) -> Mask:
        opens: Mask = np.diff(self.batch, prepend=-1) > 0
        return opens

    @cached_property
    def bends(self) -> Floats:
        """Injections x 3: what the level's variance, the covariance and the slope's variance gain.

        A change of slope at tilt t moves the level by -t times as much, which keeps the line whole.
        """
        here, before = self.tilt, np.where(self.opens, self.first_tilt, np.roll(self.tilt, 1))
        return np.column_stack(
            [(here**3 - before**3) / 3, (before**2 - here**2) / 2, here - before]
        )

    def decays(self, memory: Floats, pause: Floats) -> Floats:
        """Models x injections: the share of the wander that lasts from the injection before.

        It fades to 1/e in the time `memory`, and a change of batch counts as the time `pause`.
        """
        passed, changes = (np.diff(x, prepend=x[:1]) for x in (self.time, self.batch))
        return np.exp((passed + pause[:, None] * changes) / -memory[:, None])
