import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import raycar_gym
from raycar_gym import Driver, InputError, Pilot
from raycar_gym.drivers.trained.adaptive.memory import Memory
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from tests.adaptive_agents import untrained_adaptive_agent
from tests.piloting import ANGLES, corridor, lap_time, steps_with

GOOD = {"ranges": corridor(), "angles": ANGLES, "speed": 2.0, "yaw_rate": 0.1}
SWEEP = {"backend": "sweep"}  # in place of a depth row, which reads the same


def steady(answer, **options):
    def policy(observation):
        policy.seen.append(observation)
        return answer

    policy.seen, policy.env_options = [], options
    return policy


def in_the_env(driver, **options):
    """Yields each observation and action of an episode that a driver drives by itself."""
    options = {"track": "speedway", **driver.env_options, **SWEEP, **options}
    with gym.make("RayCarFast-v0", **options) as env:
        driver.start(env.unwrapped.seats)
        (seen, _), is_over = env.reset(seed=0), False
        while not is_over:
            batch = {k: v[None] for k, v in seen.items()} if isinstance(seen, dict) else seen[None]
            action = driver.act(batch)[0]
            before = seen
            seen, _, terminated, truncated, info = env.step(action)
            is_over = terminated or truncated
            yield before, action, info


@pytest.mark.parametrize("name", ["ppo-lidar", "ppo-depth", "furthest-pixel", "follow-the-gap"])
def test_it_laps_as_fast_as_the_driver_does_in_the_env(name):
    *_, (_, _, info) = in_the_env(raycar_gym.load_driver(name))
    assert lap_time(Pilot(name), beams=1080) == pytest.approx(info["lap_time"], rel=0.02)


def spinning(ranges, angles):
    """A cheap lidar: clockwise from 0 to 2 pi, with 0 for a lost beam or one past 6 m."""
    is_lost = (ranges > 6) | (np.random.default_rng(int(ranges.sum())).random(len(ranges)) < 0.2)
    order = np.argsort(-angles % (2 * np.pi))
    return np.where(is_lost, 0, ranges)[order], (angles % (2 * np.pi))[order]


@pytest.mark.parametrize(
    ("lidar", "options"),
    [
        (spinning, {"beams": 400, "fov": 2 * np.pi}),
        (lambda r, a: (np.where(r > 4, np.inf, r), a), {"beams": 360, "fov": 6.2}),
        (lambda r, a: (r, a), {"beams": 90, "fov": 2.1}),
        (
            lambda r, a: (np.where(r > 29.9, 65.533, r), a),
            {"beams": 1080, "scan_dropout": 0.1, "scan_dropout_width": 0.02, "scan_noise": 0.01},
        ),
    ],
    ids=["spinning", "short", "narrow", "gappy"],
)
def test_it_laps_with_other_lidars(lidar, options):
    pilot = Pilot("ppo-lidar")
    assert lap_time(pilot, lidar, **options) < 1.5 * lap_time(pilot)


def test_a_pedal_means_the_same_on_a_car_with_a_slow_speed_controller():
    def speeds(steps):
        return [info["speed"] for *_, info in steps]

    def surge(observation):
        return 0, 0.5 if observation[108] < 0.5 and observation[-1] >= 0 else -0.1

    options = {"time_limit": 1.6, "start": "line"}
    expected = speeds(in_the_env(raycar_gym.load_driver(surge), **options))
    assert expected[-1] < max(expected) - 0.5
    for car in ("f1tenth", {"speed_lag": 0.3, "braking_lag": 0.1}):
        driven = speeds(steps_with(Pilot(surge, car=car), car=car, **options))
        np.testing.assert_allclose(driven, expected, atol=0.3)


def test_braking_never_asks_for_reverse():
    pilot = Pilot(steady((0, -1)))
    assert pilot.drive(**GOOD | {"speed": 0.3})[1] == 0
    assert pilot.drive(**GOOD | {"speed": 0.0})[1] < 0


@pytest.mark.parametrize("form", ["flat", "dict"])
def test_a_driver_sees_what_it_would_in_the_env(form):
    options = {"observation": form, "history": 2, "action": "speed", "beams": 60, "max_range": 40}
    options["car"] = {"steer_lag": 0.1, "steer_delay": 0.02, "top_speed": 6}
    policy = steady((0.3, 0.3), **options)
    steps = list(in_the_env(raycar_gym.load_driver(policy), time_limit=0.6))
    with gym.make("RayCarFast-v0", **options) as env:
        seats = env.unwrapped.seats
    pilot, policy.seen, parts = Pilot(policy), [], seats.layout.parts

    def flat(seen):
        return seats.flatten({k: v[None] for k, v in seen.items()})[0] if form == "dict" else seen

    for seen, _, _ in steps:
        row = flat(seen)
        motion = 6 * row[parts["speed"]], 10 * row[parts["yaw_rate"]]
        pilot.drive(40 * row[parts["scan"]], seats.layout.scan_angles, *motion)
        np.testing.assert_allclose(flat(policy.seen[-1]), row, atol=0.004)
    assert len(steps) > 10 and row[parts["sideways_speed"]] > 0.008


def test_an_adaptive_agent_gives_the_commands_that_it_gives_in_the_env():
    car = {"base": "forza", "friction": 0.5, "max_steer": 0.3}
    pilot, angles = Pilot(untrained_adaptive_agent(), car=car), np.linspace(-2.35, 2.35, 108)
    steps = list(in_the_env(untrained_adaptive_agent(), car=car, time_limit=1.0))
    for seen, action, _ in steps:
        command = pilot.drive(30 * seen[:108], angles, 8 * seen[108], 10 * seen[109])
        np.testing.assert_allclose(command, action * (0.3, 8), atol=1e-3)
    assert len(steps) > 10


def test_an_adaptive_agent_remembers_the_commands_that_were_sent():
    pilot = Pilot(untrained_adaptive_agent(), max_speed=1.1, car={"max_steer": 0.002})
    agent = pilot._adapter._agent
    sent = [pilot.drive(**GOOD | {"speed": speed}) for speed in (1.0, 1.0, np.nan, 0.9)]
    assert [target for _, target in sent] == [1.1, 1.1, 0, 1.1]
    assert abs(sent[0][0]) == pytest.approx(0.002)
    np.testing.assert_allclose(Memory.of(agent.memory).commands[0, :, 3::-1].T, sent, rtol=1e-6)


def test_the_grip_is_the_cars_friction_unless_it_is_given():
    def command(**options):
        return Pilot(untrained_adaptive_agent(), **options).drive(**GOOD)

    assert command(grip=0.5) == command(car={"friction": 0.5}) != command()


def test_a_rule_slows_down_for_less_grip():
    assert lap_time(Pilot("follow-the-gap", grip=0.5)) > 1.1 * lap_time(Pilot("follow-the-gap"))


def test_the_commands_are_floats_within_the_limits():
    pilot = Pilot(steady((5, 5), action="speed"), max_speed=1.5, car={"max_steer": 0.3})
    command = pilot.drive(list(corridor()), tuple(ANGLES), speed=np.float32(1), yaw_rate=0)
    assert command == (0.3, 1.5) and {*map(type, command)} == {float} and pilot.fault is None
    assert Pilot(steady((0, -1), action="speed"), max_speed=1.5).drive(**GOOD)[1] == -1.5
    assert Pilot(steady((0, 0), control_hz=10)).period == 0.1


def test_an_onnx_model_drives_as_its_agent_does(tmp_path):
    export_onnx(raycar_gym.load_driver("ppo-lidar"), tmp_path / "agent.onnx")
    commands = [Pilot(driver).drive(**GOOD) for driver in ("ppo-lidar", tmp_path / "agent.onnx")]
    np.testing.assert_allclose(*commands, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        *(({"ranges": np.full(1080, v)}, "Most of the scan") for v in (np.nan, 0, -1, -np.inf)),
        ({"ranges": np.full(1080, 0.05)}, "Most of the scan"),
        *(({"ranges": np.full(1080, v)}, "have a return") for v in (np.inf, 65.533, 30)),
        ({"ranges": np.where(np.arange(1080) % 3, np.nan, corridor())}, "Most of the scan"),
        ({"ranges": np.where(abs(ANGLES) < 0.5, np.nan, corridor())}, "beams ahead"),
        ({"ranges": np.where(abs(ANGLES) < 0.9, np.inf, corridor())}, "beams ahead"),
        ({"ranges": 1000 * corridor()}, "have a return"),
        ({"ranges": [], "angles": []}, "empty"),
        ({"ranges": corridor()[:500]}, "500 ranges, but 1080 angles"),
        ({"angles": ANGLES / 8}, "straight ahead"),
        ({"angles": ANGLES + np.pi}, "straight ahead"),
        ({"angles": np.zeros(1080)}, "straight ahead"),
        ({"angles": np.r_[np.nan, ANGLES[1:]]}, "angle is NaN"),
        ({"speed": np.nan}, "speed is nan"),
        ({"speed": None}, "speed is None"),
        *(({"speed": speed}, "speed is past ±10 m/s") for speed in (1e40, 10.5, -10.5)),
        ({"speed": 10**400}, "OverflowError"),
        ({"yaw_rate": 57}, "yaw_rate is past ±20 rad/s"),
        ({"yaw_rate": -np.inf}, "yaw_rate is -inf"),
    ],
)
@pytest.mark.parametrize("driver", ["ppo-lidar", untrained_adaptive_agent])
def test_unusable_inputs_stop_the_car_until_they_are_good_again(driver, changes, fault):
    pilot = Pilot(driver)
    steering, _ = pilot.drive(**GOOD)
    assert pilot.drive(**GOOD | changes) == (steering, 0.0)
    assert fault in pilot.fault
    assert pilot.drive(**GOOD)[1] > 1 and pilot.fault is None


def test_it_stops_when_the_lidar_fails_and_then_finishes_the_lap():
    calls = iter(range(10_000))

    def failing(ranges, angles):
        return np.where(25 <= next(calls) < 75, np.nan, ranges), angles

    infos = [
        info for _, info in steps_with(Pilot("ppo-lidar", max_speed=3), failing, time_limit=60)
    ]
    assert infos[24]["speed"] > 2.5 and abs(infos[74]["speed"]) < 0.05
    assert infos[-1]["finished"] and max(info["speed"] for info in infos) < 3.05


def test_an_action_that_is_not_a_number_stops_the_car():
    pilot = Pilot(steady((np.nan, 1)))
    assert pilot.drive(**GOOD) == (0, 0) and "NaN" in pilot.fault


@pytest.mark.parametrize("driver", ["ppo-lidar", untrained_adaptive_agent])
def test_a_speed_in_km_per_hour_cannot_hold_the_car_at_its_limit(driver):
    pilot = Pilot(driver, max_speed=2)
    assert pilot.drive(**GOOD | {"speed": 3.6 * 2})[1] == 0 and "speed is past" in pilot.fault
    with pytest.raises(AttributeError, match="Make a new Pilot"):
        pilot.max_speed = 1


def test_a_driver_that_raises_stops_a_car_that_is_under_way():
    def fragile(observation):
        return 0.5, 0.5 / bool(observation[108])

    pilot = Pilot(fragile)
    with pytest.raises(ZeroDivisionError):
        pilot.drive(**GOOD | {"speed": 0})
    steering, _ = pilot.drive(**GOOD)
    assert pilot.drive(**GOOD | {"speed": 0}) == (steering, 0) and "ZeroDivision" in pilot.fault


@pytest.mark.parametrize("name", ["furthest-pixel", untrained_adaptive_agent])
def test_pilots_that_are_made_from_one_driver_share_nothing(name):
    driver, alone = raycar_gym.load_driver(name), Pilot(name)
    first, second = Pilot(driver), Pilot(driver, grip=0.3, car={"max_steer": 0.2})
    for _ in range(3):
        second.drive(**GOOD | {"ranges": corridor()[::-1], "speed": 4})
        assert first.drive(**GOOD) == alone.drive(**GOOD)
    assert not driver.memory.size


@pytest.mark.parametrize("driver", ["ppo-lidar", "furthest-pixel", untrained_adaptive_agent])
def test_reset_forgets_everything(driver):
    pilot = Pilot(driver)
    first = [pilot.drive(**GOOD) for _ in range(3)]
    pilot.drive(**GOOD | {"speed": np.nan})
    pilot.reset()
    assert pilot.fault is None and [pilot.drive(**GOOD) for _ in range(3)] == first


class Localised(Driver):
    name = "localised"

    def start(self, seats):
        self.seats = seats

    def act(self, observations):
        return self.seats.poses()[:, :2]


@pytest.mark.parametrize(
    ("driver", "options", "message"),
    [
        ("raceline", {}, "raceline needs a map"),
        ("pure-pursuit", {}, "pure-pursuit needs a map"),
        (Localised, {}, "localised needs a map"),
        (steady((0, 0), cameras={"front": {}}), {}, "policy needs a camera"),
        (steady((0, 0), observe="track"), {}, "policy needs observe=.'track'"),
        (steady((0, 0), beams=0), {}, "policy takes no scan"),
        ("ppo-lidar", {"grip": 0.5}, "ppo-lidar has no use for grip"),
        ("ppo-lidr", {}, "Did you mean 'ppo-lidar'"),
        (untrained_adaptive_agent, {"grip": 3}, "grip is a friction coefficient from"),
        (untrained_adaptive_agent, {"car": "buggy"}, "1:10"),
        *(("follow-the-gap", {"grip": v}, "grip") for v in (0, -1, np.nan, True, "high")),
        *(("ppo-lidar", {"max_speed": v}, "max_speed") for v in (0, -1, np.nan, [2])),
        ("ppo-lidar", {"car": "lorry"}, "Unknown car"),
    ],
)
def test_what_it_cannot_run_is_refused(driver, options, message):
    with pytest.raises(InputError, match=message):
        Pilot(driver, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"angles": np.degrees(ANGLES)}, "radians"),
        ({"angles": ANGLES[1:]}, "1080 ranges, but 1079 angles"),
        ({"ranges": corridor()[None]}, "ranges must be one row"),
        ({"ranges": "scan"}, "ranges must be one row"),
        ({"speed": [1, 2]}, "speed must be a number"),
    ],
)
def test_a_wrong_call_raises_before_the_car_has_moved(changes, message):
    with pytest.raises(InputError, match=message):
        Pilot(steady((0, 0))).drive(**GOOD | changes)


def test_it_loads_no_torch_physics_or_opengl():
    script = """
import sys, numpy as np, raycar_gym
for name in ("ppo-depth", "furthest-pixel"):
    assert raycar_gym.Pilot(name).drive(np.full(99, 5), np.linspace(-2, 2, 99), 0, 0)[1] > 0
assert not {"torch", "pybullet", "moderngl", "glcontext"} & {*sys.modules}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
