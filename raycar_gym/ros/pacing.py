"""When the simulator steps: by the wall clock, or once for each command."""

import time

from raycar_gym.ros.messages import SECOND
from raycar_gym.ros.simulator import Simulator
from raycar_gym.support.errors import notice

_MOST_BEHIND = 0.5  # s of lateness that is made up by stepping faster
_HEARTBEAT = 0.5  # s
_BEATS_TO_A_REPEAT = 10


def run_by_the_clock(simulator: Simulator, speed: float) -> None:
    """Run at `speed` times real time."""
    interval = simulator.period / SECOND / speed
    due = time.monotonic() - (time.time_ns() - simulator.time) / SECOND
    simulator.publish()
    while not simulator.is_over:
        due += interval
        simulator.listen(0)
        while (left := due - time.monotonic()) > 0:
            simulator.listen(left)
        simulator.step()
        if (behind := time.monotonic() - due) > _MOST_BEHIND:
            notice("The simulator has fallen behind. Try a lower --speed, or --lock-step.")
            due += behind
            if speed == 1:  # nodes that do not follow /clock compare stamps with the wall clock
                simulator.time += round(behind * SECOND)
        simulator.publish()


def run_in_lock_step(simulator: Simulator) -> None:
    """Take a step whenever every player has had a command since the last."""
    simulator.publish()
    while not simulator.is_over:
        _wait_for_commands(simulator)
        simulator.step()
        simulator.has_newcomer()  # any so far will get this step's scan
        simulator.publish()


def _wait_for_commands(simulator: Simulator) -> None:
    """A node that joins has missed the scan that it is to answer, so that is repeated.

    Other repeats are rare: a node that is merely slow would answer them too, and fall behind.
    """
    waiting, beats_left = set(range(simulator.players)), _BEATS_TO_A_REPEAT
    while True:
        beat_at, is_moved = time.monotonic() + _HEARTBEAT, False
        while (left := beat_at - time.monotonic()) > 0:
            heard, was_placed = simulator.listen(left)
            waiting, is_moved = waiting - heard, is_moved or was_placed
            if not waiting:
                return
        beats_left = 1 if simulator.has_newcomer() else beats_left - 1
        if is_moved:
            simulator.time += simulator.period  # tf refuses a second pose with the same stamp
        if is_moved or not beats_left:
            simulator.publish()
            beats_left = beats_left or _BEATS_TO_A_REPEAT
        else:
            simulator.publish_clock()
