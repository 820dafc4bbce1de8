from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, evaluate
from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.training.adaptive.env import AdaptiveEnv
from raycar_gym.training.adaptive.growth import as_adaptive
from raycar_gym.training.adaptive.imitation import SelfImitator
from raycar_gym.training.adaptive.teacher import Teacher
from raycar_gym.training.learners import PpoLearner
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.run import Run, train
from raycar_gym.training.training_env import TrainingEnv
from raycar_gym.vehicle.car import load_car

TRUTHFUL = {"grip": 1.0, "cautious": 0.0, "imperfect": 0.0}
FLEET = [{"car": "poznan-grippy", "share": 3}, {"car": {"delay": 0.08, "top_speed": 6.0}}]


def from_ppo_lidar(tmp_path, **changes):
    (path := tmp_path / "recipe.toml").write_text('start_from = "ppo-lidar"\n[adaptive]')
    values = {"cars": 8, "hidden": [200, 128, 130], "env": {"track": "meadow"}}
    return load_recipe(path, **values | changes)


def taught_by(teacher):
    return {"imitation": 1.0, "fleet": [{"car": "f1tenth", "teacher": teacher}]}


def grown(recipe, train_env):
    learner = PpoLearner(recipe, train_env)
    learner.inherit(as_adaptive(load_agent("ppo-lidar"), learner))
    return AdaptiveAgent(learner.network(), train_env.needs())


def test_a_grown_agent_laps_nearly_as_its_parent_does(tmp_path):
    recipe = from_ppo_lidar(tmp_path)
    with closing(AdaptiveEnv(recipe)) as train_env:
        child, parent = evaluate([grown(recipe, train_env), "ppo-lidar"], "meadow", 4)
    assert child.completed >= 3
    assert child.mean_lap_time == pytest.approx(parent.mean_lap_time, rel=0.05)


def test_the_agent_drives_as_it_did_in_training(tmp_path):
    recipe = from_ppo_lidar(tmp_path, adaptive=TRUTHFUL, fleet=FLEET)
    with closing(AdaptiveEnv(recipe)) as train_env:
        agent = grown(recipe, train_env)
        train_env.seed(3)
        inputs = train_env.reset()
        for _ in range(25):
            values = inputs[:, : train_env.actor_inputs]
            for weight, bias in agent.network.layers:
                outputs = values @ weight + bias
                values = np.maximum(outputs, 0)
            inputs, *_ = train_env.step(outputs.clip(-1, 1))
        trained = train_env.race.reports()
        cars = [settings.car for settings in train_env.get_attr("settings")]
    assert {car.top_speed for car in cars} == {6.0, 8.0}

    envs = gym.make_vec("RayCarFast-v0", 8, track="meadow", **agent.env_options)
    for index, car in enumerate(cars):
        envs.unwrapped.configure(car=car, envs=index)
    agent.start(envs.unwrapped.seats, cars)
    observations, _ = envs.reset(seed=3)
    for _ in range(25):
        observations, *_, info = envs.step(agent.act(observations))
    assert info["distance"].max() > 1
    np.testing.assert_allclose(info["pose"], trained["pose"], atol=2e-3)


def test_the_actor_is_told_nothing_that_a_real_car_lacks(tmp_path):
    with closing(AdaptiveEnv(from_ppo_lidar(tmp_path, adaptive=TRUTHFUL))) as train_env:
        train_env.reset()
        observations, layout = train_env.race.observe(), train_env.seats.layout
        spoilt = np.full_like(observations, 0.3)
        for name in ("scan", "speed", "yaw_rate"):
            spoilt[:, layout.parts[name]] = observations[:, layout.parts[name]]
        cars, actor = list(range(8)), train_env.actor_inputs
        true, false = (train_env._inputs(each, cars) for each in (observations, spoilt))
    np.testing.assert_array_equal(true[:, :actor], false[:, :actor])
    assert (true[:, actor:] != false[:, actor:]).any()


def test_the_critics_inputs_mirror_with_the_car(tmp_path):
    recipe = from_ppo_lidar(tmp_path, adaptive=TRUTHFUL, cars=2, env={"track": "speedway"})
    with closing(AdaptiveEnv(recipe)) as train_env:
        train_env.reset()
        order, signs = (part.numpy() for part in train_env.reflection())
        layout, left = train_env.seats.layout, np.random.default_rng(0).uniform(0.01, 0.2, 244)
        right, road = left.copy(), layout.extras["track"].start
        right[layout.scan] = left[layout.scan][::-1]
        right[[road + 4, road + 5]] = left[[road + 5, road + 4]]
        sideways = [layout.parts[name].start for name in ("sideways_speed", "yaw_rate", "steering")]
        right[[*sideways, road + 1, road + 3, *range(road + 6, layout.size)]] *= -1
        inputs = train_env._inputs(np.array([left, right], np.float32), [0, 1])
    np.testing.assert_allclose(inputs[1], signs * inputs[0, order], atol=1e-6)


def test_a_slow_scanner_does_not_show_the_road_from_a_stale_pose(tmp_path):
    env = {"track": "meadow", "scan_hz": 10.0, "start_speed": 3.0}
    recipe = from_ppo_lidar(tmp_path, imitation=1.0, env=env)
    with closing(AdaptiveEnv(recipe)) as train_env:
        seldom, always = (SelfImitator(recipe, train_env)._road_observer for _ in range(2))
        train_env.reset()
        for step in range(9):
            scans = always.observe()
            if step % SelfImitator.every == 0:
                np.testing.assert_array_equal(seldom.observe(), scans)
            train_env.step(np.zeros((recipe.cars, 2), np.float32))


def test_it_imitates_itself_only_where_the_added_walls_hide_something(tmp_path):
    buildings = [{"count": 1, "style": "building", "dead_ends": [8, 30]}]
    changes = {"cars": 64, "imitation": 1.0, "ppo": {"n_steps": 8}, "variety": buildings}
    recipe = from_ppo_lidar(tmp_path, adaptive=TRUTHFUL, **changes)
    with closing(AdaptiveEnv(recipe)) as train_env:
        learner = SelfImitator(recipe, train_env)
        learner.inherit(as_adaptive(load_agent("ppo-lidar"), learner))
        learner.learn(512, lambda _: None)
        in_building = train_env.race.reports()["track"] == 1
    steering, speed = learner._weights.transpose(2, 1, 0)
    assert steering[~in_building].max() < 0.01 and steering[in_building].mean() > 0.3
    assert speed.max() < steering.max() / 10


def test_a_fleets_teacher_is_imitated_in_its_own_cars_and_wherever_they_are_retried(tmp_path):
    fleet = [{"car": "f1tenth", "teacher": "ppo-lidar", "teacher_weight": 4.0}, {"car": "zurich"}]
    changes = {"cars": 32, "imitation": 1.0, "retries": {"share": 0.9}, "fleet": fleet}
    recipe = from_ppo_lidar(tmp_path, **changes)
    with closing(AdaptiveEnv(recipe)) as train_env:
        learner, race = SelfImitator(recipe, train_env), train_env.race
        train_env.seed(0)
        train_env.reset()
        for _ in range(150):
            inputs, *_ = train_env.step(np.full((32, 2), (0.1, 0.5), np.float32))
        road = learner._road_observer.observe()[:, train_env.seats.layout.scan]
        _, weights = learner._lesson(inputs[:, : train_env.actor_inputs], road)
        now, later = (
            np.array([settings(world).car == load_car() for world in range(32)])
            for settings in (race.configurations.running, race.configurations.due)
        )
    assert (now != later).any()
    np.testing.assert_array_equal((weights == 4).all(axis=1), now)


def test_a_teachers_actions_lap_as_it_does_and_slower_with_a_low_dial(tmp_path):
    def metres_in_eight_seconds(dial):
        env = {"track": "meadow", "laps": 9}
        recipe = from_ppo_lidar(tmp_path, adaptive=TRUTHFUL | {"grip": dial}, env=env)
        with closing(AdaptiveEnv(recipe)) as train_env:
            teacher = Teacher(load_agent("ppo-lidar"), train_env.seats.layout)
            train_env.seed(0)
            train_env.reset()
            for _ in range(200):
                train_env.step(train_env.ask(teacher, 0)[1])
            return train_env.race.reports()["distance"].mean()

    agent = load_agent("ppo-lidar")
    with closing(gym.make_vec("RayCarFast-v0", 8, track="meadow", **agent.env_options)) as envs:
        observations, _ = envs.reset(seed=0)
        for _ in range(200):
            observations, *_, info = envs.step(agent.act(observations))
    own = info["distance"].mean()
    assert metres_in_eight_seconds(1.0) == pytest.approx(own, rel=0.03)
    assert 0.6 * own < metres_in_eight_seconds(0.5) < 0.9 * own


def test_a_teacher_reads_the_same_motion_whatever_the_cars_limits(tmp_path):
    with closing(AdaptiveEnv(from_ppo_lidar(tmp_path))) as train_env:
        train_env.reset()
        for _ in range(10):
            train_env.step(np.full((8, 2), (0.2, 0.5), np.float32))
        observations, layout = train_env.race.observe(), train_env.seats.layout
    teacher, car, ones = Teacher(load_agent("ppo-lidar"), layout), load_car(), np.ones(8)
    halved = observations.copy()
    for name in "speed", "sideways_speed", "steering", "action":
        halved[:, layout.parts[name]] /= 2
    usual, doubled = (
        teacher(rows, ones, (ones * car.max_steer * factor, ones * car.top_speed * factor))
        for rows, factor in ((observations, 1), (halved, 2))
    )
    np.testing.assert_allclose(doubled, usual, atol=1e-5)


def test_a_teacher_needs_no_parent_and_a_later_stage_may_silence_it(tiny, tmp_path):
    env = {"track": "meadow", "beams": 216, "max_episode_steps": 10}
    recipe = tiny(adaptive={}, env=env, then=[{"imitation": 0.0}], **taught_by("ppo-lidar"))
    rounds = list(Run(recipe, tmp_path).rounds())[1:]
    assert ["imitation_loss" in each for each in rounds] == [each["stage"] == 0 for each in rounds]


def test_a_fleet_that_gets_no_car_is_named(tiny):
    recipe = tiny(fleet=[{"car": "f1tenth", "share": 1000}, {"car": "forza"}])
    with pytest.warns(Warning, match="none is left for .* number 2"):
        TrainingEnv(recipe).close()


def test_a_run_resumes_exactly_and_its_agent_can_be_fine_tuned(tiny, tmp_path):
    recipe = tiny(adaptive={}, fleet=FLEET)
    whole = train(recipe, tmp_path / "whole")
    with closing(Run(recipe, tmp_path / "broken").rounds()) as rounds:
        next(rounds), next(rounds)
    resumed, unbroken = Run.resume(tmp_path / "broken"), Run.resume(tmp_path / "whole")
    list(resumed.rounds())
    for name, array in unbroken._state.items():
        np.testing.assert_array_equal(resumed._state[name], array)
    assert isinstance(whole, AdaptiveAgent)

    small = {"steps": 128, "cars": 8, "ppo": {"n_steps": 16}, "evaluation": {"episodes": 1}}
    env = {"track": "meadow", "car": "zurich"}
    tuning = load_recipe("fine-tune", start_from=str(tmp_path / "whole"), env=env, **small)
    tuned = train(tuning, tmp_path / "tuned")
    assert tuning.imitation and isinstance(tuned, AdaptiveAgent)
    assert tuned.env_options["car"] == "zurich"


def test_a_fleet_may_have_its_own_tracks_and_reward(tiny):
    racers = {"car": "f1tenth", "styles": ["circuit"], "reward": {"time": 50.0}}
    variety = [{"count": 2, "style": "hall"}, {"count": 1, "style": "circuit", "length": 40}]
    recipe = tiny(cars=32, fleet=[racers, {"car": "forza"}], variety=variety)
    with closing(TrainingEnv(recipe)) as train_env:
        train_env.seed(0)
        train_env.reset()
        _, rewards, *_ = train_env.step(np.zeros((32, 2), np.float32))
        tracks = train_env.race.reports()["track"]
        is_racer = np.array([each.car == load_car() for each in train_env.get_attr("settings")])
    assert set(tracks[is_racer]) == {4} and len(set(tracks[~is_racer])) > 3
    np.testing.assert_array_equal(rewards > 0.1, is_racer)


def test_a_fleets_style_keeps_the_envs_track_weights(tiny):
    env = {"track": "meadow", "track_weights": [1, 0, 1]}
    fleet, variety = [{"car": "f1tenth", "styles": ["hall"]}], [{"count": 2, "style": "hall"}]
    with closing(TrainingEnv(tiny(cars=32, env=env, fleet=fleet, variety=variety))) as train_env:
        train_env.reset()
        assert set(train_env.race.reports()["track"]) == {2}


def test_a_presets_odometry_is_no_mistake(tiny):
    assert tiny(adaptive={}, env_id="RayCarReal-v0").adaptive


def test_a_fleets_car_file_lies_beside_the_recipe(tmp_path):
    for name in "fitted.toml", "forza":
        (tmp_path / name).write_text("friction = 0.6")
    (tmp_path / "recipe.toml").write_text('fleet = [{ car = "fitted.toml" }, { car = "forza" }]')
    cars = [fleet.car for fleet in load_recipe(tmp_path).fleet]
    assert cars == [str(tmp_path.resolve() / "fitted.toml"), "forza"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"env": {"control_hz": 50}}, "control_hz = 25"),
        ({"env": {"action": "throttle"}}, "needs env.action = 'speed'"),
        ({"env": {"history": 2}}, "leave out env.history"),
        ({"adaptive": {"grip": [0, 1]}}, "grip must be greater than 0"),
        ({"hidden": [64, 64]}, "cannot start from ppo-lidar"),
        ({"env": {"beams": 108}}, "env.beams = 216"),
        ({"env": {"beams": 54}}, "groups of 12"),
        ({"env": {"mount": {"yaw": 3.14}}}, "straight ahead"),
        (
            {
                "env": {
                    "backend": "depth_row",
                    "spacing": "pinhole",
                    "fov": 2,
                    "depth": {"stride": 4},
                }
            },
            "54 will not do",
        ),
        ({"fleet": [{"car": "f1tenth"}, {"car": "zurih"}]}, "number 2.*zurich"),
        ({"fleet": [{"car": "forza", "styles": ["arena"]}]}, "'arena', but no"),
        ({"env": {"beams": 0}}, "needs a scan"),
        ({"fleet": taught_by("ppo-lidar")["fleet"]}, "a value for imitation"),
        (taught_by("ppo-league"), "ppo-league cannot be the teacher"),
        ({"then": [taught_by("ppo-depth")]}, "ppo-depth cannot be the teacher.*env.fov"),
        ({"fleet": [{"car": "forza", "teacher_weight": 2}]}, "no effect without a teacher"),
        ({"fleet": FLEET, "env": {"car": "forza"}}, "leave out env.car"),
    ],
)
def test_a_mistake_is_named(changes, cause, tmp_path):
    changes = changes | {"env": {"track": "meadow"} | changes.get("env", {})}
    with pytest.raises(InputError, match=cause):
        train(from_ppo_lidar(tmp_path, **changes), tmp_path / "run")
