import numpy as np
import pytest
from PIL import Image

from raycar_gym import load_track
from raycar_gym.cli.app import main


@pytest.fixture
def track_command(capsys, tmp_path, monkeypatch):
    """Run `raycar track` in an empty folder; gives the exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(["track", *line.split()])
        return ended.value.code, "".join(capsys.readouterr())

    return run


def has_colour(path, colour):
    with Image.open(path) as picture:
        return (np.asarray(picture.convert("RGB"))[:-80] == colour).all(axis=-1).sum() > 10


def test_generate_then_export_with_a_new_route(track_command):
    assert track_command("generate --seed 4 --length 40 --name hall")[0] == 0
    first = load_track("hall")
    x, y = first.centerline[50]
    assert track_command(f"export hall -o back --direction reverse --start={x},{y}")[0] == 0
    assert load_track("back").centerline[:2] == pytest.approx(first.centerline[[50, 49]])


def test_show_marks_the_start_and_the_narrowest_point(track_command):
    status, printed = track_command("show hilly:3")
    assert status == 0 and f"{load_track('hilly:3').length:.1f}" in printed
    assert has_colour("hilly_3_track.png", (0x14, 0x93, 0x4A))
    assert has_colour("hilly_3_track.png", (0xE0, 0x40, 0x1F))


@pytest.mark.filterwarnings("default")
def test_show_says_when_there_is_no_loop(track_command):
    corridor = np.pad(np.full((30, 200), 254, np.uint8), 20, constant_values=205)
    Image.fromarray(corridor).save("corridor.pgm")
    status, printed = track_command("show corridor.pgm --resolution 0.05 -o seen.png")
    assert status == 0 and "no loop" in printed and "free roam" in printed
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
def test_a_mistake_is_named(track_command, line, cause):
    status, printed = track_command(line)
    assert status == 1 and cause in printed
