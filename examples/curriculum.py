"""A curriculum on a live batch: the grip falls as the agent improves, and the tracks that it fails
on are drawn more often. Needs the extra `train`.

python examples/curriculum.py [STEPS]
"""

import sys

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

import raycar_gym

TRACKS = 8
FRICTIONS = 1.4, 1.1, 0.8, 0.6
EPISODES_PER_REVIEW = 200
PASS_MARK = 0.7  # the share of laps finished at which the next stage begins


class Curriculum(BaseCallback):
    def __init__(self, envs) -> None:
        super().__init__()
        self.envs, self.stage = envs, 0
        self.tracks, self.successes = [], []

    def _on_step(self) -> bool:
        for env in np.flatnonzero(self.locals["dones"]):
            self.tracks.append(self.locals["infos"][env]["track"])
            self.successes.append(self.locals["infos"][env]["is_success"])
        if len(self.tracks) >= EPISODES_PER_REVIEW:
            self.review(np.array(self.tracks), np.array(self.successes))
            self.tracks, self.successes = [], []
        return True

    def review(self, tracks: np.ndarray, successes: np.ndarray) -> None:
        if successes.mean() >= PASS_MARK and self.stage + 1 < len(FRICTIONS):
            self.stage += 1
            print(f"After {self.num_timesteps:,} steps the friction is {FRICTIONS[self.stage]}.")
        tries = np.bincount(tracks, minlength=TRACKS)
        failures = np.bincount(tracks[~successes], minlength=TRACKS)
        self.envs.configure(
            car={"friction": FRICTIONS[self.stage]}, track_weights=(failures + 1) / (tries + 2)
        )


def main(steps: int = 3_000_000):
    envs = raycar_gym.make_sb3_vec(
        "RayCarFast-v0",
        128,
        track="random",
        pool_size=TRACKS,
        beams=36,
        car={"friction": FRICTIONS[0]},
        end_when={"stuck": 2.0, "wrong_way": 5.0},
    )
    model = PPO("MlpPolicy", VecNormalize(envs), 1e-3, 64, 1024, n_epochs=4, seed=0, device="cpu")
    curriculum = Curriculum(envs.vector_env.unwrapped)
    model.learn(steps, curriculum)
    print(f"Reached stage {curriculum.stage + 1} of {len(FRICTIONS)}.")
    envs.close()
    return curriculum.envs.settings


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
