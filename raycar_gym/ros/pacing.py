"""When the simulator steps: by the wall clock, or once for each command."""

import time

from raycar_gym.ros.messages import SECOND
from raycar_gym.ros.simulator import Simulator
from raycar_gym.support.errors import notice

_MOST_BEHIND = 0.5  # s of lateness that is made up by stepping faster
_REPEAT_AFTER = 0.5  # s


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
    waiting = set(range(simulator.players))
    while not simulator.is_over:
        # A node that has just joined has missed the scan that it is to answer.
        repeat_at, is_moved = time.monotonic() + _REPEAT_AFTER, False
        while waiting and (left := repeat_at - time.monotonic()) > 0:
            heard, was_placed = simulator.listen(left)
            waiting, is_moved = waiting - heard, is_moved or was_placed
        if not waiting:
            simulator.step()
            waiting = set(range(simulator.players))
        elif is_moved:
            simulator.time += simulator.period  # tf refuses a second pose with the same stamp
        simulator.publish()
