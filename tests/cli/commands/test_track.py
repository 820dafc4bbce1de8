import numpy as np
import pytest
from PIL import Image

from raycar_gym import generate_track, load_track


def has_colour(path, colour):
    with Image.open(path) as picture:
        return (np.asarray(picture.convert("RGB"))[:-80] == colour).all(axis=-1).sum() > 10


def test_generate_then_export_with_a_new_route(raycar):
    assert raycar("track generate --seed 4 --length 40 --name hall")[0] == 0
    first = load_track("hall")
    x, y = first.centerline[50]
    assert raycar(f"track export hall -o back --direction reverse --start={x},{y}")[0] == 0
    assert load_track("back").centerline[:2] == pytest.approx(first.centerline[[50, 49]])


def test_show_marks_the_start_and_the_narrowest_point(raycar):
    status, printed, _ = raycar("track show hilly:3")
    assert status == 0 and f"{load_track('hilly:3').length:.1f}" in printed
    assert has_colour("hilly_3_track.png", (0x14, 0x93, 0x4A))
    assert has_colour("hilly_3_track.png", (0xE0, 0x40, 0x1F))


@pytest.mark.filterwarnings("default")
def test_show_says_when_there_is_no_loop(raycar):
    corridor = np.pad(np.full((30, 200), 254, np.uint8), 20, constant_values=205)
    Image.fromarray(corridor).save("corridor.pgm")
    status, printed, said = raycar("track show corridor.pgm --resolution 0.05 -o seen.png")
    assert status == 0 and "no loop" in said and "free roam" in printed
    assert has_colour("seen.png", (0xD5, 0xD9, 0xDE))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("show absent.yaml", "no file or folder"),
        ("show meadow --start here", "X,Y"),
        ("show meadow -o a.doc", "picture format"),
        ("generate --width 0.1", "width"),
        ("generate --seed -1", "seed"),
    ],
)
def test_a_mistake_is_named(raycar, line, cause):
    status, _, said = raycar(f"track {line}")
    assert status == 1 and cause in said


def test_a_generated_building_reads_back_as_it_was_drawn(raycar):
    flags = "--seed 2 --style building --length 40 --dead-ends 3 5 --pillars 0.2 --roughness 0.1"
    assert raycar(f"track generate {flags} --name office")[0] == 0
    options = {"length": 40, "dead_ends": (3, 5), "pillars": 0.2, "roughness": 0.1}
    drawn, read = generate_track(2, style="building", **options), load_track("office")
    np.testing.assert_array_equal(read.grid.occupied, drawn.grid.occupied)
    assert read.length == pytest.approx(drawn.length, rel=0.01)


def test_raceline_writes_the_planned_line_for_a_car(raycar, tmp_path):
    (tmp_path / "slow.toml").write_text("top_speed = 3.0")
    command = "track raceline harbour --car slow.toml"
    assert raycar(command)[0] == 0
    rows = (tmp_path / "harbour_raceline.csv").read_text().splitlines()[3:]
    assert max(float(row.split(";")[5]) for row in rows) == 3
    assert "--overwrite" in raycar(command)[2] and raycar(f"{command} --overwrite")[0] == 0
