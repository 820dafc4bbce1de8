import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, Track, evaluate, generate_track, load_driver, rollout
from raycar_gym.drivers.classical import scan_clearance
from raycar_gym.world import loop

PUBLISHED_FOLLOW_THE_GAP = {"aut": 19.10, "esp": 45.78, "gbr": 39.34, "mco": 34.99}
FAST = {"physics": "numba", "backend": "sweep"}


def test_laps_real_circuits_on_pybullet_through_the_depth_row(circuit):
    (score,) = evaluate("furthest-pixel", circuit, episodes=2)
    assert (score.completed, score.physics, score.backend) == (2, "bullet", "depth_row")
    assert score.mean_lap_time <= PUBLISHED_FOLLOW_THE_GAP.get(circuit.stem, np.inf)


@pytest.mark.parametrize(
    "options",
    [
        {"backend": "gpu"},
        {"backend": "march"},
        {"backend": "depth_row", "beams": 128, "fov": 2.1, "depth": {"bits": 8}},
        {"spacing": "even", "beams": 108, "fov": 4.7},
        {"spacing": "even", "beams": 1080, "fov": 6.28, "scan_noise": 0.02},
        {"action": "speed"},
        {"control_hz": 100},
        {"randomize": True},
    ],
    ids=str,
)
def test_drives_with_any_sensor_and_action(options):
    assert evaluate("furthest-pixel", "serpent", 2, **FAST | options)[0].completed == 2


def test_laps_generated_tracks_that_it_was_not_tuned_on():
    tracks = [generate_track(seed) for seed in range(7000, 7020)]
    (score,) = evaluate("furthest-pixel", [tracks], 60, time_limit=90, **FAST)
    assert score.completed >= 55 and score.crashed == 0


def test_gets_round_obstacles():
    assert evaluate("furthest-pixel", "meadow", 40, obstacles=6, **FAST)[0].completed >= 38


def test_scales_to_the_buggy():
    assert evaluate("furthest-pixel", "grand-tour", 3, car="buggy", **FAST)[0].completed == 3


def test_is_safer_and_smoother_than_the_naive_rule():
    good, naive = evaluate(["furthest-pixel", "furthest-pixel-naive"], "switchback", 5, **FAST)
    assert (good.completed, naive.crashed) == (5, 5)
    assert naive.steering_rate > 1.5 * good.steering_rate


def test_backs_away_from_a_wall_and_drives_on():
    driver = load_driver("furthest-pixel")
    env = gym.make("RayCarFast-v0", track="speedway")
    x, y, yaw = env.reset(seed=0)[1]["pose"]
    facing = yaw + 1.3
    pose = x - 1.1 * np.sin(yaw), y + 1.1 * np.cos(yaw), facing
    observation, _ = env.reset(options={"pose": pose})
    driver.start(env.unwrapped.seats)
    speeds = []
    for _ in range(150):
        observation, _, crashed, _, info = env.step(driver.act(observation[None])[0])
        assert not crashed
        speeds.append(info["speed"])
    assert min(speeds) < -0.3 and abs(info["distance"]) > 10


@pytest.mark.parametrize("name", ["furthest-pixel", "furthest-pixel-naive", "follow-the-gap"])
def test_an_action_depends_on_its_own_observation_alone(name):
    envs = gym.make_vec("RayCarFast-v0", 2)
    driver = load_driver(name)
    driver.start(envs.unwrapped.seats)
    space = envs.single_observation_space
    space.seed(0)
    rows = np.stack([space.low, space.high, 0 * space.low, *(space.sample() for _ in range(50))])
    actions = driver.act(rows)
    assert actions.dtype == np.float32 and (np.abs(actions) <= 1).all()
    np.testing.assert_array_equal(actions, np.vstack([driver.act(row[None]) for row in rows]))
    with pytest.raises(InputError, match=r"shaped \(cars, 114\)"):
        driver.act(rows[:, :50])


def test_a_mirrored_scan_gets_the_mirrored_action():
    envs = gym.make_vec("RayCarFast-v0", 32, track="serpent", start_jitter=0.7)
    driver = load_driver("furthest-pixel")
    driver.start(envs.unwrapped.seats)
    observations, _ = envs.reset(seed=0)
    mirrored = observations.copy()
    mirrored[:, :108] = observations[:, 107::-1]
    np.testing.assert_allclose(driver.act(mirrored), driver.act(observations) * (-1, 1), atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_points_shade_the_directions_in_which_a_disc_would_hit_them(seed):
    rng, bearings = np.random.default_rng(seed), scan_clearance.BEARINGS
    nearest, reach = np.full((2, len(bearings)), 1000, np.float32)
    nearest[rng.integers(0, len(nearest), 6)] = rng.uniform(0.7, 6, 6)
    scan_clearance.inflate(nearest, 0.5, 0.0, scan_clearance.make_scratch(), reach)
    beyond_the_shade = np.abs(bearings[:, None] - bearings) - np.arcsin(0.5 / nearest)
    least, most = (np.where(beyond_the_shade < by, nearest, 1000).min(1) for by in (0.03, -0.03))
    assert (least <= reach).all() and (reach <= most).all()


def test_turns_out_of_pointed_hairpins_whose_tip_is_the_furthest_place():
    (score,) = evaluate("furthest-pixel", [["random:40", "random:52", "random:119"]], 9, **FAST)
    assert score.completed == 9


@pytest.mark.filterwarnings("ignore::raycar_gym.Notice")
def test_laps_maps_made_by_slam(slam_circuit):
    assert evaluate("furthest-pixel", slam_circuit, 4, time_limit=70)[0].completed


@pytest.mark.parametrize("name", ["furthest-pixel", "furthest-pixel-naive", "follow-the-gap"])
def test_reports_its_aim(name):
    envs = gym.make_vec("RayCarFast-v0", 2)
    driver = load_driver(name)
    driver.start(envs.unwrapped.seats)
    aims, rows = driver.aims, np.zeros((2, 114), np.float32)
    for row, opening in zip(rows, (0.6, -0.6), strict=True):
        row[:108] = np.where(np.abs(envs.unwrapped.scan_angles - opening) < 0.4, 0.3, 0.05)
    driver.act(rows)
    np.testing.assert_allclose(aims, (0.6, -0.6), atol=0.4)


def test_a_field_of_baselines_races_without_crashing():
    result = rollout(episodes=8, env_id="RayCarRace-v0", laps=1, **FAST)
    assert result.episodes["finished"].all()


def test_does_not_turn_round_on_a_wide_road():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    line = loop.resample((20, 12) * np.sign(circle) * np.sqrt(np.abs(circle)), 0.3)
    wide = Track("wide", line, np.full_like(line, 3.5))
    assert evaluate("furthest-pixel", wide, 5, time_limit=40, **FAST)[0].completed == 5
