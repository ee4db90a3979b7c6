"""What a whole chain of states says of each of them."""

import numpy as np

from lamna._core.arrays import Array


def smoothed(
    slope: Array, gap: Array, variance: Array, precision: Array, pull: Array
) -> tuple[Array, Array, Array]:
    """Given all the evidence: each state's precision, mean times precision, and slope in the last.

    State t is normal about slope[t] * state[t - 1] + gap[t], with variance[t]. Its own evidence is
    normal, with `precision`, and a mean times precision of `pull`. Time is the first axis.
    """
    total, total_pull = precision.copy(), pull.copy()
    mean = spread = np.zeros_like(precision[0])
    for t in range(len(total)):
        mean, spread = slope[t] * mean + gap[t], slope[t] ** 2 * spread + variance[t]
        total[t] += 1 / spread
        total_pull[t] += mean / spread
        mean, spread = total_pull[t] / total[t], 1 / total[t]
    later, later_pull, carries = precision[-1], pull[-1], np.zeros_like(precision)
    for t in range(len(total) - 1, 0, -1):
        carry = carries[t] = slope[t] / (1 + variance[t] * later)
        later, later_pull = carry * slope[t] * later, carry * (later_pull - later * gap[t])
        total[t - 1] += later
        total_pull[t - 1] += later_pull
        later, later_pull = later + precision[t - 1], later_pull + pull[t - 1]
    return total, total_pull, carries
