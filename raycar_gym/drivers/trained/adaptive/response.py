"""An estimate, made while driving, of how late and how strongly a car answers its commands.

The answer is modelled as a weighted sum of past commands, and a Kalman filter finds the weights.
There are two channels: the yaw rate answers the steering, and the acceleration the target speed.
"""

import numpy as np

PAST_COMMANDS = 12  # control steps
LAG_GROUPS = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 6), (6, 8), (8, PAST_COMMANDS))
"""Past commands that share a weight, as (start, stop) steps ago."""

WEIGHTS = len(LAG_GROUPS) + 1  # the last is a bias

GROUP_MEANS = np.array(
    [
        [(start <= lag < stop) / (stop - start) for start, stop in LAG_GROUPS]
        for lag in range(PAST_COMMANDS)
    ],
    np.float32,
)
"""(past commands, groups): a row of commands times this is the mean of each group."""

STILL_TO_COME = np.triu(np.ones((PAST_COMMANDS,) * 2, np.float32), 1) @ GROUP_MEANS
"""The same shape: the part of each group's sum that the commands have yet to deliver."""

PRIOR = np.array([0.15, 0.2, 0.15, 0.1, 0.1, 0.05, 0.05, 0.0], np.float32)
PRIOR_COVARIANCE = 0.09 * np.eye(WEIGHTS, dtype=np.float32)
NOISE_VARIANCE = np.array([0.16, 0.25], np.float32)  # of each channel's answer
RETENTION = np.float32(0.998)  # of a departure from the prior, each step: the car may change


def learn(
    departure: np.ndarray, certainty: np.ndarray, causes: np.ndarray, answers: np.ndarray
) -> np.ndarray:
    """Take in one step, in place. Returns the (N, 2) surprise: the answers less those expected.

    Args:
        departure: (N, 2, WEIGHTS) the weights less their prior.
        certainty: (N, 2, WEIGHTS, WEIGHTS) the prior's covariance less theirs.
        causes: (N, 2, WEIGHTS) what each weight multiplies.
        answers: (N, 2) what was measured.
    """
    departure *= RETENTION
    certainty *= RETENTION**2
    surprise = answers - np.vecdot(PRIOR + departure, causes)
    spread = np.matvec(PRIOR_COVARIANCE - certainty, causes)
    doubt = np.sqrt(np.vecdot(spread, causes) + NOISE_VARIANCE)
    gain = spread / doubt[..., None]
    departure += gain * (surprise / doubt)[..., None]
    certainty += np.einsum("nci,ncj->ncij", gain, gain)
    return surprise
