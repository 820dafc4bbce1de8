import json

from benchmarks import leaderboard


def test_it_rewrites_its_own_table_and_leaves_those_that_need_maps(tmp_path, monkeypatch):
    monkeypatch.delenv("RAYCAR_TEST_MAPS", raising=False)
    monkeypatch.setattr(leaderboard, "ON_NEW_TRACKS", ["ppo-lidar", "furthest-pixel"])
    monkeypatch.setattr(leaderboard, "NEW_SEEDS", [2_000_000])
    kept = "# Title\n<!-- races -->\nas it was\n<!-- end -->\n<!-- generated -->\n"
    page, after = tmp_path / "page.md", "<!-- end -->\ntext\n<!-- slam -->\n<!-- end -->\n"
    page.write_text(kept + after)

    leaderboard.main(["races", "generated"], page, tmp_path)
    assert page.read_text().startswith(f"{kept}| Driver | Completed |")
    assert "| `furthest-pixel` | 1 of 1 | 1.000 |" in page.read_text()
    assert page.read_text().endswith(after) and page.read_text().count("Driver") == 1
    scores = json.loads((tmp_path / "ppo-lidar/scores.json").read_text())
    assert scores["generated"]["Completed"] == "1 of 1"


def test_a_named_driver_replaces_only_its_own_row():
    old = {"ppo-lidar": {"AUT": "1.00"}, "raceline": {"AUT": "- (0)"}}
    new = {"ppo-robust": {"AUT": "2.00"}, "ppo-lidar": {"AUT": "3.00"}}
    merged = leaderboard.with_other_rows(new, leaderboard.markdown(old))
    assert merged == old | new and list(merged) == ["ppo-lidar", "ppo-robust", "raceline"]


def test_the_page_has_a_place_for_each_table():
    page = leaderboard.PAGE.read_text("utf-8")
    assert all(f"<!-- {name} -->\n|" in page for name in leaderboard.TABLES)
