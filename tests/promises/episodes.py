"""Record the samples that are missing: python -m tests.promises.episodes"""

from pathlib import Path

import gymnasium as gym
import numpy as np

from raycar_gym import generate_track, rollout, save_track
from tests.driving import IDS, play

SAMPLES = Path(__file__).with_name("samples")
BUSY = {
    "track": ["highlands", "random:5"],
    "opponents": 1,
    "obstacles": 2,
    "randomize": True,
    "scan_noise": 0.01,
    "observe": ["imu", "wheels", "track"],
    "beams": 16,
}
ACTIONS = np.column_stack([0.2 * np.cos(np.arange(30) / 3), np.linspace(0.6, 0, 30)])


def episode(env_id):
    """Every sixth observation of a short seeded episode, and each step's reward and pose."""
    env = gym.make(env_id)
    env.reset(seed=2026)
    observations, rewards, _, _, infos = zip(*map(env.step, ACTIONS), strict=True)
    kept = [each if isinstance(each, dict) else {"vector": each} for each in observations[5::6]]
    seen = {key: np.array([each[key] for each in kept]) for key in kept[0]}
    return seen | {"rewards": np.array(rewards), "poses": np.array([i["pose"] for i in infos])}


def record():
    for env_id in IDS:
        if not (path := SAMPLES / f"{env_id}.npz").exists():
            np.savez_compressed(path, **episode(env_id))
    if not (SAMPLES / "state-1.npz").exists():
        env = gym.make("RayCarFast-v0", **BUSY).unwrapped
        env.reset(seed=1)
        play(env, ACTIONS[:10])
        env.get_state().save(SAMPLES / "state-1.npz")
        np.savez(SAMPLES / "state-1-future.npz", play(env, ACTIONS[10:]), env.reset()[0])
    if not (SAMPLES / "state-2.npz").exists():
        env = gym.make("RayCarReal-v0", **BUSY, history=2).unwrapped
        env.configure(car={"friction": 0.7})
        env.reset(seed=1)
        play(env, ACTIONS[:10])
        env.configure(start_speed=1, track_weights=[0, 1])
        env.get_state().save(SAMPLES / "state-2.npz")
        np.savez(SAMPLES / "state-2-future.npz", play(env, ACTIONS[10:]), env.reset()[0])
    if not (SAMPLES / "track-1").exists():
        track = generate_track(3, length=20, hilly=True)
        save_track(track, SAMPLES / "track-1")
    if not (SAMPLES / "dataset-v1").exists():
        rollout("follow-the-gap", 1, record=SAMPLES / "dataset-v1", time_limit=0.4)


if __name__ == "__main__":
    record()
