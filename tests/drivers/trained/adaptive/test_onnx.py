import json

import numpy as np
import onnxruntime
import pytest

import raycar_gym
from raycar_gym import Pilot, RayCarError
from raycar_gym.cli.app import main
from raycar_gym.drivers.trained.adaptive.memory import MEMORY_SIZE, Memory
from raycar_gym.drivers.trained.export import adaptive_graph as adaptive_onnx
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from tests.adaptive_agents import untrained_adaptive_agent
from tests.piloting import corridor, steps_with
from tests.test_manual import PROJECT, blocks

BEAMS = np.linspace(-2.35, 2.35, 108)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    untrained_adaptive_agent().save(folder / "agent.npz")
    with pytest.raises(SystemExit) as ending:
        main(["export", str(folder), "--out", str(folder / "robust.onnx")])
    assert ending.value.code == 0
    return folder


@pytest.fixture(scope="module")
def session(folder):
    return onnxruntime.InferenceSession(folder / "robust.onnx")


class Recorder(Pilot):
    """Keeps its readings. Its scans have gaps, and for a moment it has no speed."""

    def reset(self):
        super().reset()
        self.readings = []

    def drive(self, ranges, angles, speed, yaw_rate):
        step = len(self.readings)
        ranges = ranges.copy()
        ranges[step : step + step % 9] = (np.nan, np.inf, 0, 65.533, -np.inf, 0.05)[step % 6]
        self.readings.append((ranges, angles, np.nan if step in (20, 21) else speed, yaw_rate))
        return super().drive(*self.readings[-1])


@pytest.mark.parametrize("block", [0, 1], ids=["Pilot", "onnxruntime"])
def test_the_manuals_lines_drive_as_a_pilot_does(block, folder, monkeypatch):
    monkeypatch.chdir(folder)
    car = {"max_steer": 0.4} if block else None
    pilot, sent = Recorder("agent.npz", grip=0.5, max_speed=2.0, car=car), []
    expected = [command for command, _ in steps_with(pilot, time_limit=3)]

    def measurements(every):
        assert every == 0.04
        return pilot.readings

    lines = blocks(PROJECT / "docs" / "real-car.md", "py")[block]
    names = {"measurements": measurements, "send": lambda *command: sent.append(command)}
    exec(lines.replace("ppo-robust", "agent.npz"), names)
    assert len(sent) > 25 and sent[20][1] == 0 and max(speed for _, speed in sent) == 2
    np.testing.assert_allclose(sent, expected, atol=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        *({"ranges": np.full(108, value)} for value in (np.nan, np.inf, 0, 0.05)),
        *({name: np.nan} for name in ("speed", "yaw_rate", "grip", "max_speed", "max_steer")),
        {"speed": np.inf},
        {"speed": 10.5},
        {"speed": 4.5, "max_speed": 2},
        {"yaw_rate": 57},
        {"grip": 0},
        {"max_speed": -1},
    ],
    ids=str,
)
def test_unusable_inputs_stop_the_car_and_leave_the_memory_sound(changes, session):
    def run(**changes):
        good = {"ranges": corridor(BEAMS), "speed": 2, "yaw_rate": 0.1, "grip": 0.2}
        inputs = good | {"max_speed": np.inf, "max_steer": 0.4} | changes
        return session.run(None, {name: np.array(v, "f4", ndmin=1) for name, v in inputs.items()})

    steering, speed, fault, memory = run(memory=np.zeros(MEMORY_SIZE))
    assert speed > 0 and fault == 0
    *stop, memory = run(memory=memory, **changes)
    assert stop == [steering, 0, 1] and np.isfinite(memory).all()
    _, speed, fault, _ = run(memory=memory)
    assert speed > 0 and fault == 0


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e30])
def test_a_spoilt_memory_stops_the_car_and_begins_afresh(value, session):
    memory = np.r_[value, np.full(MEMORY_SIZE - 1, 0.3)]
    inputs = {"ranges": corridor(BEAMS), "speed": 2, "yaw_rate": 0, "memory": memory}
    inputs |= {"grip": 1, "max_speed": 3, "max_steer": 0.4}
    *stop, memory = session.run(None, {k: np.array(v, "f4", ndmin=1) for k, v in inputs.items()})
    assert stop == [0, 0, 1] and not memory.any()


def test_the_metadata_gives_the_unit_of_each_port(session):
    facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
    assert {port.name for port in session.get_inputs() + session.get_outputs()} < {*facts["units"]}
    assert facts["limits"]["ranges"] == [0, 30]
    np.testing.assert_allclose(facts["angles"], BEAMS)


def test_the_file_is_a_driver_in_the_env_and_for_a_pilot(folder):
    drivers = [folder / "agent.npz", folder / "robust.onnx"]
    options = {"episodes": 2, "time_limit": 1, "car": "forza", "physics": "numba"}
    progress = [raycar_gym.evaluate(d, "speedway", **options)[0].progress for d in drivers]
    assert progress[0] > 0 and progress[1] == pytest.approx(progress[0], rel=1e-3)
    pilots = [Pilot(driver, grip=0.4, max_speed=1.5) for driver in drivers]
    for speed in (0, 0.5, np.nan, 1):
        commands = [pilot.drive(corridor(BEAMS), BEAMS, speed, 0.2) for pilot in pilots]
        np.testing.assert_allclose(*commands, atol=1e-4)


def test_a_graph_that_forgets_its_commands_is_not_written(tmp_path, monkeypatch):
    real = adaptive_onnx.adaptive_graph

    def forgetful(self, commands):
        self.commands[:] = np.concatenate([commands[..., None], self.commands[..., 1:]], axis=2)

    def faulty(agent):
        with monkeypatch.context() as patch:
            patch.setattr(Memory, "note", forgetful)
            return real(agent)

    monkeypatch.setattr("raycar_gym.drivers.trained.export.onnx_export.adaptive_graph", faulty)
    with pytest.raises(RayCarError, match="differ"):
        export_onnx(untrained_adaptive_agent(), tmp_path / "agent.onnx")
    assert not list(tmp_path.iterdir())
