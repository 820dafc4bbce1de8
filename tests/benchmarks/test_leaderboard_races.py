from benchmarks import leaderboard_races
from raycar_gym import generate_track


def test_a_cell_holds_the_shares_won_and_with_contact(monkeypatch):
    monkeypatch.setattr(leaderboard_races, "RACES", 1)
    monkeypatch.setattr(leaderboard_races, "RACERS", ["ppo-league", "pure-pursuit"])
    monkeypatch.setattr(leaderboard_races, "OPPONENTS", ["ppo-lidar"])
    track = generate_track(0, style="circuit", length=40)
    table = leaderboard_races.races(["pure-pursuit", "raceline"], [track])
    assert list(table) == ["pure-pursuit"]
    assert table["pure-pursuit"]["`ppo-lidar`"] in ("0% / 0%", "0% / 100%")
