import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation

from raycar_gym import InputError
from tests.driving import make, play, wandering


def test_the_history_is_what_gymnasiums_frame_stack_holds(physics):
    options = {"physics": physics, "beams": 8, "scan_noise": 0.1, "max_episode_steps": 7}
    ours = gym.make("RayCar-v0", history={"scans": 2, "actions": 3}, **options)
    theirs = FrameStackObservation(gym.make("RayCar-v0", **options), 4)
    for seed in range(2):
        pairs = [(ours.reset(seed=seed)[0], theirs.reset(seed=seed)[0])]
        pairs += [(ours.step(action)[0], theirs.step(action)[0]) for action in wandering(7)]
        for observation, frames in pairs:
            frames = frames[::-1]
            parts = frames[:3, :8], frames[0, 8:12], frames[:, 12:]
            np.testing.assert_array_equal(observation, np.concatenate(parts, axis=None))


def test_a_number_is_short_for_both_lengths():
    layout = make("numba", "meadow", beams=5, history=2).seats.layout
    assert (layout.past_scans, layout.past_actions) == (slice(5, 15), slice(21, 25))


def test_a_state_with_no_such_history_begins_one_afresh():
    plain, remembering = (make("numba", "meadow", beams=4, history=n) for n in (0, 2))
    play(plain, wandering(6))
    play(remembering, wandering(3, seed=1))
    remembering.set_state(plain.get_state())
    first, second = play(remembering, wandering(2))[:, :12].reshape(2, 3, 4)
    scans = play(plain, wandering(2))[:, :4]
    np.testing.assert_array_equal(first, scans[[0, 0, 0]])
    np.testing.assert_array_equal(second, scans[[1, 0, 0]])

    blind = make("numba", "meadow", beams=0)
    blind.set_state(remembering.get_state())
    np.testing.assert_array_equal(play(blind, wandering(2)), play(plain, wandering(2))[:, 4:])


@pytest.mark.parametrize("history", [-1, 65, True, 1.5, {"scan": 1}])
def test_a_bad_history_is_refused(history):
    with pytest.raises(InputError, match="history"):
        gym.make("RayCar-v0", history=history)
