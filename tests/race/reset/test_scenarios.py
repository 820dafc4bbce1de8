import gymnasium as gym
import numpy as np
import pytest

import raycar_gym
from raycar_gym import InputError
from tests.sensors.visibility import brute_force

GO = np.array([0, 0.2], np.float32)
OPTIONS = {"track": "warehouse", "obstacles": 3, "opponents": 2, "observe": "visible"}


@pytest.fixture(scope="module")
def env():
    with gym.make("RayCarFast-v0", **OPTIONS) as made:
        yield made


def is_seen(env, name, index=0):
    """By brute force."""
    objects = env.unwrapped.objects(index)
    car, target = objects.pop("car_0"), objects.pop(name)
    eye = car.replace(position=car.visible_region.position, eye=(0, 0, 0))
    terrain = brute_force.track_triangles(env.unwrapped.track)
    return brute_force.sees(eye, target, objects.values(), terrain)


def metres_ahead(env, name):
    track, objects = env.unwrapped.track, env.unwrapped.objects()
    start, end = (
        np.linalg.norm(track.centerline - objects[each].position[:2], axis=1).argmin()
        for each in ("car_0", name)
    )
    return ((end - start) / len(track.centerline) + 0.5) % 1 * track.length - track.length / 2


@pytest.mark.parametrize("goal", ["visible", "hidden"])
@pytest.mark.parametrize(("kind", "name"), [("opponent", "car_1"), ("obstacle", "obstacle_0")])
def test_places_a_body_as_wished_and_where_asked(env, goal, kind, name):
    for seed in range(6):
        env.reset(seed=seed, options={goal: kind, "ahead": (4, 7)})
        assert is_seen(env, name) == (goal == "visible")
        assert 3.5 < metres_ahead(env, name) < 7.5
        assert env.unwrapped.track.grid.is_free(
            np.array(env.unwrapped.objects()[name].position[:2])
        )
        assert not env.step(GO)[4]["collision"]


def test_several_wishes_hold_together(env):
    for seed in range(4):
        goals = {
            "visible": {"opponent": 1, "obstacle": 1},
            "hidden": {"opponent": 1, "obstacle": 2},
        }
        env.reset(seed=seed, options=goals)
        names = "car_1", "obstacle_0", "car_2", "obstacle_1", "obstacle_2"
        assert [is_seen(env, name) for name in names] == [True, True, False, False, False]


def test_an_opponent_placed_behind_is_behind_in_the_standings(env):
    info = env.reset(seed=0, options={"hidden": {"opponent": 2}, "ahead": (-8, -3)})[1]
    assert info["place"] == 1
    assert env.reset(seed=0)[1]["place"] == 3


def test_a_hidden_obstacle_comes_into_view_round_the_corner(physics):
    driver = raycar_gym.load_driver("follow-the-gap")
    options = {"track": "warehouse", "obstacles": 1, "observe": "visible", "physics": physics}
    with gym.make("RayCar-v0", **options) as env:
        driver.start(env.unwrapped.seats)
        mask = env.unwrapped.seats.layout.extras["visible"].start
        observation, _ = env.reset(seed=1, options={"hidden": "obstacle", "ahead": (4, 6)})
        masks = [observation[mask]]
        for _ in range(50):
            observation = env.step(driver.act(observation[None])[0])[0]
            masks.append(observation[mask])
    assert masks[0] == 0 and max(masks) == 1


def test_a_pose_is_kept(env):
    pose = env.reset(seed=4, options={"hidden": "obstacle"})[1]["pose"]
    info = env.reset(seed=5, options={"pose": pose, "hidden": "opponent", "speed": 1.5})[1]
    assert info["pose"] == pytest.approx(pose) and info["speed"] == pytest.approx(1.5)
    assert not is_seen(env, "car_1")


def test_a_seed_gives_the_same_scene_alone_and_in_a_batch(env):
    envs, kinds = gym.make_vec("RayCarFast-v0", 3, **OPTIONS), ["obstacle", "opponent", None]
    batch, _ = envs.reset(seed=7, options={"hidden": kinds})
    for index, kind in enumerate(kinds):
        assert np.array_equal(env.reset(seed=7 + index, options={"hidden": kind})[0], batch[index])
        assert env.unwrapped.objects() == envs.unwrapped.objects(index)
    again, _ = envs.reset(options={"visible": "obstacle", "reset_mask": np.array([0, 1, 0], bool)})
    assert np.array_equal(again[[0, 2]], batch[[0, 2]]) and is_seen(envs, "obstacle_0", 1)


def test_sb3_passes_the_options_on():
    envs = raycar_gym.make_sb3_vec(
        "RayCarFast-v0", 2, track="warehouse", obstacles=1, observe="visible"
    )
    mask = envs.get_attr("seats")[0].layout.extras["visible"].start
    for goal in ("visible", "hidden"):
        envs.set_options({goal: "obstacle", "ahead": (2, 9)})
        assert envs.reset()[:, mask].tolist() == [goal == "visible"] * 2


def test_an_impossible_request_fails_clearly_and_the_episode_goes_on(physics):
    env, twin = (gym.make("RayCar-v0", physics=physics, **OPTIONS) for _ in range(2))
    impossible = {"visible": "obstacle", "ahead": (0, 0.1)}  # where the car itself stands
    with pytest.raises(InputError, match="no place for an obstacle that is visible"):
        env.reset(seed=9, options=impossible)
    for each in (env, twin):
        each.reset(seed=0)
        each.step(GO)
    with pytest.raises(InputError, match="8,000 tries"):
        env.reset(seed=9, options=impossible)
    for _ in range(10):
        assert np.array_equal(env.step(GO)[0], twin.step(GO)[0])
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_nothing_can_hide_in_an_open_room_and_a_pillar_changes_that():
    def room(pillar):
        occupied = np.pad(np.zeros((100, 100), bool), 2, constant_values=True)
        occupied[42:62, 42:62] = pillar
        places = [(x, y, 0) for x in (2, 5, 8) for y in (2, 5, 8) if (x, y) != (5, 5)]
        track = raycar_gym.Track(
            "room", grid=raycar_gym.Grid(occupied, 0.1), start_poses=np.array(places)
        )
        return gym.make("RayCarFast-v0", track=track, obstacles=1, sight={"angles": (6.2832, 3)})

    with pytest.raises(InputError, match="no place for an obstacle that is hidden"):
        room(False).reset(seed=0, options={"hidden": "obstacle"})
    (env := room(True)).reset(seed=0, options={"hidden": "obstacle"})
    assert not is_seen(env, "obstacle_0")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hiden": "obstacle"}, "Did you mean 'hidden'"),
        ({"hidden": "oponent"}, "Did you mean 'opponent'"),
        ({"hidden": True}, "Choose from: opponent, obstacle"),
        ({"hidden": {"obstacle": -1}}, "obstacle"),
        ({"hidden": ["obstacle", "opponent"]}, "give counts"),
        ({"hidden": {"opponent": 2}, "visible": "opponent"}, "opponents=3"),
        ({"ahead": (1, 2)}, "give one of those"),
        ({"hidden": "obstacle", "ahead": (5, 2)}, "low, high"),
        ({"hidden": "obstacle", "ahead": "far"}, "low, high"),
        ({"hidden": "opponent", "pose": [(0, 0, 0), (1, 0, 0)]}, "both have a pose"),
    ],
)
def test_bad_options_are_named(env, options, message):
    with pytest.raises(InputError, match=message):
        env.reset(options=options)
