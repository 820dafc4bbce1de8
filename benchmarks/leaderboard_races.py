"""The leaderboard's table of races. To make it alone:

python -m benchmarks.leaderboard races [DRIVER...]
"""

from collections.abc import Sequence

import raycar_gym

RACERS = ["ppo-league", "ppo-race"]
OPPONENTS = ["furthest-pixel", "follow-the-gap", "pure-pursuit", "ppo-depth"]
RACES = 25  # on each track


def races(drivers: Sequence[str], tracks: Sequence[raycar_gym.Track]) -> dict[str, dict[str, str]]:
    """For each racer and kind of opponent, the shares of races won and of races with contact."""
    return {
        racer: {f"`{opponent}`": behind(racer, opponent, tracks) for opponent in OPPONENTS}
        for racer in RACERS
        if racer in drivers
    }


def behind(racer: str, opponent: str, tracks: Sequence[raycar_gym.Track]) -> str:
    scores = raycar_gym.evaluate(racer, list(tracks), RACES, opponents=[opponent] * 3)
    for score in scores:
        print(
            f"{racer} behind {opponent} on {score.track}: {score.wins} won, "
            f"{score.races_with_contact} with contact, {score.crashed} crashed",
            flush=True,
        )
    count = RACES * len(scores)
    won = sum(score.wins or 0 for score in scores) / count
    touched = sum(score.races_with_contact or 0 for score in scores) / count
    return f"{won:.0%} / {touched:.0%}"
