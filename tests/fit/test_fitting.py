import tomllib

import numpy as np
import pytest
from PIL import Image

import raycar_gym
from raycar_gym import InputError, Notice, fit_car
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.fit.logs.runs import Run
from raycar_gym.fit.replay import replay_commands
from raycar_gym.fit.stretches import MOST_SECONDS, cut_stretches, hold_out
from raycar_gym.vehicle.car import load_car
from tests.driving import chassis, hall, make
from tests.fit.made_up import only, write_csv

KNOWN = {"mass": 4.4, "front_axle": 0.15, "rear_axle": 0.175}
STEERING = {
    "friction": 0.7,
    "front_stiffness": 5.0,
    "rear_stiffness": 9.0,
    "tyre_sharpness": 0.7,
    "yaw_inertia": 0.09,
    "steer_gain": 0.85,
    "steer_offset": 0.02,
    "steer_delay": 0.09,
    "steer_lag": 0.07,
    "steer_rate": 2.2,
}
DRIVE = {
    "drive_delay": 0.06,
    "speed_lag": 0.25,
    "braking_lag": 0.4,
    "max_acceleration": 3.5,
    "max_braking": 2.5,
}
TRUE_CAR = KNOWN | STEERING | DRIVE


def record(car, seconds, physics="numba", most_steer=0.4, speeds=(1.5, 4.0)):
    """Log a car in an env, through random steps of steering and speed."""
    rng, count = np.random.default_rng(1), round(seconds * 50)
    steer = rng.uniform(-most_steer, most_steer, count).repeat(35)[:count]
    target = rng.uniform(*speeds, count).repeat(85)[:count]
    options = {"action": "speed", "control_hz": 50, "physics_hz": 200, "time_limit": 1000}
    env = make(physics, hall(), pose=(0, 0, 0), speed=target[0], car=car, **options)
    limits, rows = (env.seats.car.max_steer, env.seats.car.top_speed), []
    for action in np.column_stack([steer, target]) / limits:
        now = chassis(env)
        yaw = 2 * np.arctan2(*now["orientation"][2:])
        velocity = (now["velocity"][:2] @ (1, 1j)) * np.exp(-1j * yaw)
        rows.append([velocity.real, velocity.imag, now["spin"][2], *now["position"][:2], yaw])
        env.step(action)
    names = "speed", "sideways_speed", "yaw_rate", "x", "y", "yaw"
    log = {"time": np.arange(count) / 50, "steer": steer, "target_speed": target}
    return log | dict(zip(names, np.transpose(rows), strict=True))


def noisy(log):
    rng = np.random.default_rng(2)
    sizes = {"speed": 0.02, "sideways_speed": 0.01, "yaw_rate": 0.02}
    return log | {k: log[k] + rng.normal(0, size, len(log[k])) for k, size in sizes.items()}


@pytest.fixture(scope="module")
def log():
    return record(TRUE_CAR, 40, "bullet")


@pytest.fixture(scope="module")
def fit(log, tmp_path_factory):
    return fit_car(write_csv(tmp_path_factory.mktemp("fit") / "log.csv", noisy(log)), KNOWN)


def assert_recovers(fit, names, share):
    for name in names:
        margin = {"rad": 0.002, "s": 0.01}.get(fit.estimates[name].unit, 0)
        assert fit.car[name] == pytest.approx(TRUE_CAR[name], rel=share, abs=margin), name


def test_the_replay_drives_as_the_env_does(log):
    run = Run(*(log[name][None, :500] for name in Run._fields))
    motion = replay_commands([load_car(), load_car(TRUE_CAR)], run)
    for name in motion._fields:
        np.testing.assert_allclose(getattr(motion, name)[1], getattr(run, name), atol=0.005)
    assert np.abs(motion.yaw_rate[0] - run.yaw_rate).max() > 1


def test_a_known_car_is_recovered(fit):
    assert_recovers(fit, STEERING, 0.05)
    assert_recovers(fit, DRIVE, 0.1)
    assert fit.undetermined == ()
    assert fit.error < 0.03 and fit.error_before > 0.8
    assert fit.car.items() >= KNOWN.items()


def test_it_is_recovered_from_poses_of_its_rear_axle_with_no_speed_command(log, tmp_path):
    rear = log["x"] + 1j * log["y"] - KNOWN["rear_axle"] * np.exp(1j * log["yaw"])
    poses = only(log, "time", "steer", "yaw") | {"x": rear.real, "y": rear.imag}
    fit = fit_car(write_csv(tmp_path / "log.csv", poses), KNOWN)
    assert_recovers(fit, STEERING, 0.1)
    assert fit.undetermined == tuple(DRIVE)
    assert fit.car["max_acceleration"] < 9.81 * fit.car["friction"]


def test_a_known_delay_is_not_counted_twice(log, tmp_path):
    known = {name: value for name, value in TRUE_CAR.items() if not name.endswith("_delay")}
    fit = fit_car(write_csv(tmp_path / "log.csv", log), known | {"delay": 0.04})
    assert fit.car["steer_delay"] == pytest.approx(0.05, abs=0.003)
    assert fit.car["drive_delay"] == pytest.approx(0.02, abs=0.003)


def test_a_command_that_is_not_a_speed_fits_no_drive(log, tmp_path):
    pedal = log | {"target_speed": log["target_speed"] - log["speed"]}
    with pytest.warns(Notice, match="The drive is not fitted"):
        fit = fit_car(write_csv(tmp_path / "log.csv", pedal), KNOWN | STEERING)
    assert fit.undetermined == tuple(DRIVE) and fit.car["speed_lag"] == 0.1


def test_gentle_driving_leaves_the_friction_open_and_a_given_value_stays(tmp_path):
    gentle = noisy(record(TRUE_CAR, 20, most_steer=0.1, speeds=(1.0, 2.0)))
    fit = fit_car(write_csv(tmp_path / "log.csv", only(gentle)), KNOWN | {"yaw_inertia": 0.09})
    assert {"friction", "tyre_sharpness"} <= set(fit.undetermined)
    assert not {"steer_gain", "steer_offset", "yaw_inertia"} & set(fit.undetermined)
    assert_recovers(fit, ["steer_gain", "steer_offset"], 0.05)
    assert fit.car["yaw_inertia"] == 0.09 and "yaw_inertia" not in fit.estimates
    assert (fit.car.get("top_speed"), fit.car.get("max_steer")) == (None, None)


def test_what_is_held_out_does_not_steer_the_search(log, tmp_path):
    known = {name: value for name, value in TRUE_CAR.items() if name != "steer_gain"}
    clean = fit_car(write_csv(tmp_path / "log.csv", only(log)), known)
    [run] = read_logs(tmp_path / "log.csv")[0].runs
    numbered = cut_stretches([run._replace(yaw_rate=np.arange(len(run.steer), dtype=float))])
    held = hold_out(numbered)[1].yaw_rate
    spoiled = log["yaw_rate"].copy()
    spoiled[held[np.isfinite(held)].astype(int)] += 1
    with pytest.warns(Notice, match="explains the log poorly"):
        other = fit_car(write_csv(tmp_path / "log.csv", only(log) | {"yaw_rate": spoiled}), known)
    assert other.car == clean.car
    assert other.error == pytest.approx(1, abs=0.02)


def test_a_long_log_is_sampled_throughout_and_standing_still_is_left_out():
    samples = np.arange(50 * 3600.0)
    speed = 2.0 * (samples % 3000 < 1500)
    scored = cut_stretches([Run(speed, speed, samples, speed, speed)]).yaw_rate
    scored = scored[np.isfinite(scored)]
    assert 0.8 * MOST_SECONDS < len(scored) / 50 <= MOST_SECONDS
    assert len(np.unique(scored)) == len(scored) and (scored % 3000 < 1500).all()
    assert np.ptp(scored) > 0.98 * len(samples)


def test_limits_rise_to_what_the_log_reaches_and_the_known_car_is_kept_whole(tmp_path):
    wide = TRUE_CAR | {"max_steer": 0.6, "top_speed": 11}
    log = record(wide, 8, most_steer=0.55, speeds=(1.5, 2.0))
    write_csv(tmp_path / "corners.csv", only(log))
    write_csv(tmp_path / "straight.csv", only(record(wide, 3, most_steer=0, speeds=(9, 9))))
    boxes = [{"size": (0.5, 0.3, 0.1), "centre": (0, 0, 0.07)}]
    tyres = {"front_pacejka": [5, 1.4, 0.7, 0], "rear_pacejka": [9, 1.4, 0.7, 0]}
    known = {name: wide[name] for name in (*KNOWN, *DRIVE, "yaw_inertia", "steer_lag")}
    known |= {"boxes": boxes} | tyres
    fit = fit_car(tmp_path, known)
    fit.save(tmp_path / "car.toml")
    car = load_car(tmp_path / "car.toml")
    assert car == load_car(fit.car)
    assert car.top_speed == 10 and car.max_steer >= np.abs(log["steer"]).max() > 0.45
    assert car.length == 0.5 and car.front_pacejka == (5, 1.4, 0.7, 0)
    assert set(fit.estimates) == {"steer_gain", "steer_offset", "steer_delay", "steer_rate"}


def test_the_saved_car_laps_at_the_default_rates(fit, tmp_path):
    fit.save(path := tmp_path / "car.toml")
    assert tomllib.loads(path.read_text()) == fit.car | {"format": 1}
    [score] = raycar_gym.evaluate("follow-the-gap", "meadow", 1, car=path)
    assert score.completed == 1


def test_the_plot_shows_the_fitted_car(fit, tmp_path):
    fit.plot(tmp_path / "fit.png")
    pixels = np.array(Image.open(tmp_path / "fit.png").convert("RGB"))
    assert (pixels == (255, 127, 14)).all(axis=2).sum() > 2000


def test_a_car_with_nothing_left_to_fit_is_refused(log, tmp_path):
    with pytest.raises(InputError, match="none to fit"):
        fit_car(write_csv(tmp_path / "log.csv", log), TRUE_CAR)


def test_scraps_of_driving_are_refused(log, tmp_path):
    is_kept = log["time"] % 4 < 1.7
    scraps = {name: values[is_kept] for name, values in only(log).items()}
    scraps["speed"] = scraps["speed"] * (scraps["time"] % 4 < 1)
    with pytest.raises(InputError, match="pieces too short"):
        fit_car(write_csv(tmp_path / "log.csv", scraps), KNOWN)
