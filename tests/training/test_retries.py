from contextlib import closing

import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.training.adaptive.env import AdaptiveEnv
from raycar_gym.training.camera.env import CameraEnv
from raycar_gym.training.run import Run
from raycar_gym.training.training_env import TrainingEnv
from tests.adaptive_agents import untrained_adaptive_agent

ENV = {"track": ["meadow", "harbour"], "max_episode_steps": 500, "start_speed": 0.0}
RETRIES = {"share": 0.9, "rewind": [0.5, 1.0]}


def course(train_env, action, steps=300):
    """For each step: the inputs, the reports, and the infos of the episodes that ended."""
    train_env.seed(0)
    train_env.reset()
    for _ in range(steps):
        inputs, _, dones, infos = train_env.step(np.tile(np.float32(action), (8, 1)))
        yield inputs, train_env.race.reports(), {car: infos[car] for car in np.flatnonzero(dones)}


@pytest.mark.parametrize("kind", [TrainingEnv, AdaptiveEnv])
def test_a_retry_begins_where_a_failed_car_was_and_sees_what_it_saw(kind, tiny):
    design = {"adaptive": {"imperfect": 0.0}, "fleet": [{"car": "forza"}, {"car": "f1tenth"}]}
    env = ENV | {"scan_noise": 0.0}
    recipe = tiny(env=env, retries=RETRIES, **design if kind is AdaptiveEnv else {})
    with closing(kind(recipe)) as train_env:
        steps = list(course(train_env, (0.05, 0.4)))
    retries = [
        (step, car)
        for step, (_, reports, ended) in enumerate(steps)
        for car in ended
        if reports["time"][car] > 0
    ]
    assert len(retries) > 10
    moves = []
    for step, car in retries:
        inputs, reports, _ = steps[step]
        then, source = next(
            (then, source)
            for then, (_, earlier, _) in enumerate(steps)
            for source in np.flatnonzero((earlier["pose"] == reports["pose"][car]).all(axis=1))
        )
        np.testing.assert_allclose(inputs[car], steps[then][0][source], atol=1e-5)
        failure = next(later for later in range(then + 1, step + 1) if source in steps[later][2])
        assert steps[failure][2][source]["collision"]
        assert 0.25 <= 0.04 * (failure - then) <= 1.0 + 0.52
        moves.append(source != car)
    assert any(moves)


def test_a_retry_that_does_not_fail_is_cut_short(tiny):
    with closing(TrainingEnv(tiny(env=ENV, retries=RETRIES))) as train_env:
        list(course(train_env, (0.05, 0.4)))
        ages, lengths = np.zeros(8), []
        for _ in range(100):
            pedals = -np.sign(train_env.race.reports()["speed"])
            _, _, dones, infos = train_env.step(np.stack([np.zeros(8), pedals], axis=1))
            ages += 0.04
            lengths += [ages[k] for k in np.flatnonzero(dones) if infos[k]["TimeLimit.truncated"]]
            ages[dones] = 0
    assert len(lengths) >= 3 and max(lengths) <= 1.0 + 0.52 + 1.52


def test_episodes_that_run_out_of_time_are_not_retried(tiny):
    recipe = tiny(env=ENV | {"max_episode_steps": 40}, retries=RETRIES)
    with closing(TrainingEnv(recipe)) as train_env:
        times = [reports["time"][list(ended)] for _, reports, ended in course(train_env, (0, 0))]
    assert len(np.concatenate(times)) == 7 * 8 and not np.concatenate(times).any()


def test_a_run_with_retries_resumes_exactly(tiny, tmp_path):
    env = {"track": "meadow", "start_speed": 5.0}
    changes = {"steps": 3072, "evaluation": {"every": 1024, "episodes": 1}}
    runs = [Run(tiny(env=env, retries=RETRIES, **changes), tmp_path / name) for name in "ab"]
    plain = Run(tiny(env=env, **changes), tmp_path / "plain")
    list(runs[0].rounds()), list(plain.rounds())
    with closing(runs[1].rounds()) as rounds:
        next(rounds), next(rounds)
    list(Run.resume(tmp_path / "b").rounds())
    whole, resumed, other = (run.folder.load().state for run in (*runs, plain))
    np.testing.assert_equal(resumed, whole)
    assert (whole["policy/action_net.weight"] != other["policy/action_net.weight"]).any()


@pytest.mark.parametrize(
    ("retries", "cause"),
    [({"share": 1.0}, "share"), ({"rewind": 0}, "over 0"), ({"rewind": [1, 60]}, "at most 10")],
)
def test_a_mistake_is_named(retries, cause, tiny):
    with pytest.raises(InputError, match=cause):
        tiny(retries=retries)


def test_a_retry_restores_what_a_camera_agent_and_its_teacher_remember(tiny, tmp_path):
    untrained_adaptive_agent().save(teacher := tmp_path / "teacher.npz")
    env = ENV | {"cameras": {"front": {"size": [16, 8]}}, "history": 1, "action": "speed"}
    recipe = tiny(env=env, retries=RETRIES, imitation=1.0, camera={"teacher": str(teacher)})
    with closing(CameraEnv(recipe)) as train_env:
        seen, retries = {}, 0
        for _, reports, ended in course(train_env.critic_env, (0.05, 0.4), steps=150):
            rows = np.hstack([train_env._observer.observe(), train_env.teacher.advise()])
            for car in np.flatnonzero(reports["time"] > 0):
                if car in ended:
                    np.testing.assert_array_equal(rows[car], seen[reports["pose"][car].tobytes()])
                    retries += 1
                seen[reports["pose"][car].tobytes()] = rows[car]
    assert retries > 3
