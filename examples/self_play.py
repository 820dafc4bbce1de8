"""Self-play on the PettingZoo race: eight mutants of one policy race, and the best three breed.

python examples/self_play.py [RACES]
"""

import sys

import numpy as np

import raycar_gym

BEAMS, CARS, MUTATION = 12, 8, 0.25


def act(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """Steer by how the two sides of the scan differ, and set the speed by what they share."""
    right, left = observation[: BEAMS // 2], observation[:BEAMS][::-1][: BEAMS // 2]
    steer, speed = np.tanh([weights[0] @ (left - right), weights[1] @ (left + right) / 4])
    return np.array([steer, 0.3 + 0.25 * speed])


def race(env, policies: dict[str, np.ndarray], seed: int) -> dict[str, float]:
    observations, _ = env.reset(seed=seed)
    returns = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        actions = {car: act(policies[car], observations[car]) for car in env.agents}
        observations, rewards, *_ = env.step(actions)
        for car, reward in rewards.items():
            returns[car] += reward
    return returns


def main(races: int) -> None:
    sensing = {"beams": BEAMS, "fov": 2.8, "max_range": 5.0, "action": "speed"}
    env = raycar_gym.make_parallel(CARS, physics="numba", time_limit=15, **sensing)
    chance, weights = np.random.default_rng(0), np.zeros((2, BEAMS // 2))
    for number in range(races):
        policies = {car: chance.normal(weights, MUTATION) for car in env.possible_agents}
        returns = race(env, policies, seed=number)
        best = sorted(returns, key=returns.get)[-3:]
        weights = np.mean([policies[car] for car in best], axis=0)
        print(f"race {number + 1:3}: mean return {np.mean(list(returns.values())):6.1f}")
    env.close()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
