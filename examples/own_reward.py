"""A reward of your own: weigh the built-in terms, and add a term in a wrapper.

python examples/own_reward.py
"""

from typing import Any

import gymnasium as gym

import raycar_gym


class SpeedLimit(gym.Wrapper):
    """Charges `fine` for each step over `limit` m/s."""

    def __init__(self, env: gym.Env, limit: float, fine: float) -> None:
        super().__init__(env)
        self.limit, self.fine = limit, fine

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        speeding = -self.fine if info["speed"] > self.limit else 0.0
        info["reward_terms"]["speeding"] = speeding
        return observation, float(reward) + speeding, terminated, truncated, info


def main() -> None:
    driver = raycar_gym.load_driver("ppo-lidar")
    weights = {"progress": 1.0, "slip": -0.5, "lap": 10.0}
    env = gym.make("RayCar-v0", track="meadow", reward=weights, **driver.env_options)
    with SpeedLimit(env, limit=6.0, fine=0.2) as env:
        driver.start(env.get_wrapper_attr("seats"))
        observation, _ = env.reset(seed=0)
        total, terms, over = 0.0, {}, False
        while not over:
            action = driver.act(observation[None])[0]
            observation, reward, terminated, truncated, info = env.step(action)
            total, over = total + reward, terminated or truncated
            for name, value in info["reward_terms"].items():
                terms[name] = terms.get(name, 0.0) + value
    for name, value in (terms | {"total": total}).items():
        print(f"{name:10} {value:8.2f}")


if __name__ == "__main__":
    main()
