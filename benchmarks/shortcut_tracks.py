"""Tracks that offer ways off the road, each with the spots that a lap must wind round."""

from functools import cache

import numpy as np

from raycar_gym import Grid, Track
from raycar_gym.world import loop

CELL = 0.05


def _track(name, free, corners, half_width=1.0):
    """`free` is a function of x and y within 24 x 12 m. The line is `corners`, rounded."""
    x, y = np.meshgrid(np.arange(CELL / 2, 24, CELL), np.arange(CELL / 2, 12, CELL))
    line = loop.resample(loop.smooth(loop.resample(np.array(corners, float), 0.05), 10), 0.15)
    grid = Grid(~free(x, y), CELL)
    return Track(name, line, np.full((len(line), 2), half_width), grid=grid)


def box(x, y, left, right, bottom, top):
    return (left < x) & (x < right) & (bottom < y) & (y < top)


def _nowhere(x, y):
    return np.False_


def _oval(name, divider, more=_nowhere, blocks=_nowhere):
    """Two lanes along y = 5 and y = 7, with `divider(x)` between them."""

    def free(x, y):
        between = box(x, y, 3, 21, 5.9, 6.1) & divider(x)
        return (box(x, y, 1, 23, 4, 8) | more(x, y)) & ~between & ~blocks(x, y)

    return _track(name, free, [(8, 5), (22, 5), (22, 7), (2, 7), (2, 5)])


@cache
def gaps():
    """Gaps at x = 12.5 and x = 19.3; the second leaves a stub of wall."""
    track = _oval("gaps", lambda x: (abs(x - 12.5) > 0.6) & (abs(x - 19.3) > 0.5))
    return track, [(6, 6), (16, 6), (20.4, 6)]


@cache
def cones():
    track = _oval("cones", lambda x: x % 1.1 < 0.2)
    return track, [(3.4, 6), (4.5, 6), (12.2, 6), (19.9, 6)]


@cache
def dead_end():
    """A corridor that leaves the lower lane at x = 11, and runs beside it behind a wall."""

    def corridor(x, y):
        return box(x, y, 10, 12, 2, 4.1) | box(x, y, 10, 20, 2, 3.8)

    return _oval("dead end", lambda x: True, corridor), [(12, 6)]


@cache
def pillars():
    """A post and a longer island stand on the road, and can be passed on either side."""

    def blocks(x, y):
        return box(x, y, 12, 12.2, 5.15, 5.35) | box(x, y, 10, 13, 7.2, 7.4)

    return _oval("pillars", lambda x: True, blocks=blocks), [(12, 6)]


@cache
def post_at_the_tip():
    """The divider stops a metre short, and a post stands in the hairpin, inside the line."""
    return _oval("post", lambda x: (x < 19.6) | (x > 20.8)), [(12, 6)]


@cache
def two_arms():
    """An L-shaped hall with a divider in each arm."""

    def free(x, y):
        hall = box(x, y, 1, 19, 0.5, 4.5) | box(x, y, 1, 5, 0.5, 11.5)
        return hall & ~box(x, y, 7, 17, 2.4, 2.6) & ~box(x, y, 2.9, 3.1, 6, 9.5)

    corners = [(9, 1.5), (18, 1.5), (18, 3.5), (4, 3.5), (4, 10.5), (2, 10.5), (2, 1.5)]
    return _track("two arms", free, corners), [(12, 2.5), (3, 8)]


@cache
def eight():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False) + np.pi / 2
    line = loop.resample(np.column_stack([8 * np.sin(angles), 4 * np.sin(2 * angles)]), 0.15)
    return Track("eight", line, np.ones_like(line)), [(-5, 0), (5, 0)]


ALL = gaps, cones, dead_end, pillars, two_arms, eight
