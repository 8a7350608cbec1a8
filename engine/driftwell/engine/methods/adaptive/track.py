"""Where injections stand in time, as the drift model sees it."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.arrays import Floats, Ints, Mask
from driftwell.engine.run import Run


@dataclass(frozen=True, eq=False)
class Track:
    """Some injections of a run.

    Attributes
    ----------
    time
        In lengths of a typical batch, with no time between batches.
    tilt
        The distance from the middle of the batch: -1 to 1 in a typical batch.
    """

    time: Floats
    tilt: Floats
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
        return cls((starts[batch] + since) / unit, (2 * since - lengths[batch]) / unit, batch)

    def only(self, chosen: Mask) -> "Track":
        return Track(self.time[chosen], self.tilt[chosen], self.batch[chosen])

    @property
    def opens(self) -> Mask:
        opens: Mask = np.diff(self.batch, prepend=-1) > 0
        return opens

    def decays(self, memory: Floats, pause: Floats) -> Floats:
        """Models x injections: the share of the wander that lasts from the injection before.

        It fades to 1/e in the time `memory`, and a change of batch counts as the time `pause`.
        """
        passed, changes = (np.diff(x, prepend=x[:1]) for x in (self.time, self.batch))
        return np.exp((passed + pause[:, None] * changes) / -memory[:, None])
