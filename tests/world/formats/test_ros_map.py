import contextlib
import struct
import warnings
import zlib

import numpy as np
import pytest
from PIL import Image

from raycar_gym import InputError, Notice, load_map, load_track

pytestmark = pytest.mark.filterwarnings("error")

GREYS = np.array([[0, 50, 89, 90, 100, 101, 204, 205, 206, 255]])


def symbols(grid):
    """The first row: . free, # wall, ? unknown."""
    return "".join(np.array([*".#?"])[grid.occupied[0].astype(int) + grid.unknown[0]])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "###?????.."),
        ({"negate": 1}, ".?????####"),
        ({"mode": "Scale"}, "########.."),
        ({"mode": "RAW"}, ".####?????"),
        ({"mode": "raw", "negate": 1}, ".####?????"),
        ({"occupied_thresh": 0.2, "free_thresh": 0.0}, "#######??."),
    ],
)
def test_the_rules_of_ros(write_map, keys, expected):
    assert symbols(load_map(write_map(GREYS, **keys))) == expected


def test_unexplored_grey_is_not_road_unless_asked(write_map):
    path = write_map(GREYS, free_thresh=0.25)
    with pytest.warns(Notice, match="unexplored"):
        assert symbols(load_map(path)) == "###???.?.."
    assert symbols(load_map(path, strict=True)) == "###???...."


def test_a_rotated_origin_places_the_cells(write_map):
    free = np.zeros((4, 6), bool)
    free[1, 4] = True
    grid = load_map(write_map(free, origin=[10, 20, np.pi / 2], resolution=0.5))
    assert grid.is_free([(10 - 0.75, 20 + 2.25), (10 + 2.25, 20 + 0.75)]).tolist() == [True, False]
    assert grid.bounds == pytest.approx((8, 20, 10, 23))


def save_ascii(image, path):
    values = " ".join(map(str, np.asarray(image).ravel()))
    path.write_text(f"P2\n# CREATOR: a map saver\n{image.width} {image.height}\n255\n{values}\n")


def sixteen_bits(image):
    return Image.fromarray(np.asarray(image).astype(np.uint16) * 257)


IMAGE_FORMS = {
    "P2": save_ascii,
    "P5": lambda image, path: image.save(path, "PPM"),
    "16-bit P5": lambda image, path: sixteen_bits(image).save(path, "PPM"),
    "16-bit PNG": lambda image, path: sixteen_bits(image).save(path, "PNG"),
    "1-bit": lambda image, path: image.point(lambda v: 255 * (v > 230)).convert("1").save(path),
    "palette": lambda image, path: image.convert("RGB").quantize(4).save(path),
    "RGB": lambda image, path: image.convert("RGB").save(path),
    "RGBA": lambda image, path: image.convert("RGBA").save(path),
    "LA": lambda image, path: image.convert("LA").save(path),
    "BMP": lambda image, path: image.convert("RGB").save(path, "BMP"),
}


@pytest.fixture
def slam_map(write_map, ring, radius):
    return write_map(np.select([ring, np.abs(radius - 4) < 1.1], [254, 0], 205))


@pytest.mark.parametrize("form", IMAGE_FORMS)
def test_every_image_form_gives_the_same_grid_whatever_its_suffix(slam_map, ring, form):
    path = slam_map.with_suffix(".png")
    with Image.open(path) as image:
        IMAGE_FORMS[form](image.copy(), path)
    np.testing.assert_array_equal(load_map(slam_map).occupied, ~ring)


def test_jpeg_noise_does_not_turn_unknown_space_into_road(slam_map, ring):
    path = slam_map.with_suffix(".png")
    with Image.open(path) as image:
        image.copy().save(path, "JPEG", quality=80)
    with pytest.warns(Notice, match="unexplored"):
        assert (load_map(slam_map).occupied == ring).mean() < 0.002


def test_a_pixel_that_is_not_opaque_is_unknown(write_map):
    path = write_map(GREYS)
    pixels = np.uint8([[[255, 255], [255, 254], [0, 0], [0, 255]]])
    Image.fromarray(pixels).save(path.with_suffix(".png"))
    assert symbols(load_map(path)) == ".??#"


YAML_FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "extra keys": lambda text: (text + "a: &x [[1, 2]]\nb: *x\nc: !thing 3\n").encode(),
    "tabs": lambda text: text.replace(": ", ":\t").encode(),
    "capitals": lambda text: text.replace("resolution", "Resolution").encode(),
    "exponent": lambda text: text.replace("0.05", "5e-2").encode(),
    "decimal comma": lambda text: text.replace("0.05", "0,05").encode(),
    "OpenCV": lambda text: ("%YAML:1.0\n---\n" + text.replace("e: 0", "e: false")).encode(),
}


@pytest.mark.parametrize("form", YAML_FORMS)
def test_every_yaml_form_gives_the_same_grid(slam_map, ring, form):
    slam_map.with_suffix(".yml").write_bytes(YAML_FORMS[form](slam_map.read_text()))
    slam_map.unlink()
    grid = load_map(slam_map.parent)
    np.testing.assert_array_equal(grid.occupied, ~ring)
    assert (grid.resolution, grid.origin) == (0.05, (0, 0, 0))


@pytest.mark.parametrize("image", ["/home/user/lab.png", '"C:\\Users\\user\\LAB.PNG"', "old.pgm"])
def test_a_stale_image_path_falls_back_to_the_file_beside(slam_map, ring, image):
    slam_map.write_text(slam_map.read_text().replace("lab.png", image))
    with pytest.warns(Notice, match=r"using lab\.png"):
        np.testing.assert_array_equal(load_map(slam_map).occupied, ~ring)


def test_another_map_s_image_is_never_taken(write_map, ring):
    write_map(ring, "other")
    path = write_map(ring)
    path.with_suffix(".png").unlink()
    with pytest.raises(FileNotFoundError, match=r"lab\.png, which is not there"):
        load_map(path)


def test_a_folder_of_several_maps_asks_which(write_map, ring):
    write_map(ring, "other")
    with pytest.raises(InputError, match=r"lab\.yaml, other\.yaml"):
        load_map(write_map(ring).parent)


def test_a_bare_image_needs_a_resolution(slam_map):
    image = slam_map.with_suffix(".png")
    assert load_track(image, resolution=0.1).length == pytest.approx(16 * np.pi, rel=0.03)
    with pytest.raises(InputError, match="give its resolution"):
        load_map(image)
    with pytest.raises(InputError, match="gives its own"):
        load_map(slam_map, resolution=0.1)


def test_swapped_thresholds_get_a_notice(write_map):
    with pytest.warns(Notice, match="not below"):
        grid = load_map(write_map(GREYS, free_thresh=0.65, occupied_thresh=0.196))
    assert symbols(grid) == "########.."


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.65", "65", "occupied_thresh"),
        ("0.05", "-1", "resolution"),
        ("0.05", ".nan", "resolution"),
        ("[0, 0, 0]", "[1,5, 2,5, 0]", "origin"),
        ("origin", "#", "origin: a value is required"),
        ("negate: 0", "mode: trinery", "Did you mean 'trinary'"),
        ("negate: 0", "resolution: 0.1", "resolution twice"),
        ("negate: 0", "raycar_format: 2", "raycar_format"),
        ("negate: 0", "a: " + "[" * 5000, "nested past the limit"),
        ("negate: 0", "a: &a [1]\nb: &b [*a, *a]\nc: [*b, *b]", "aliases"),
        ("negate: 0", "a: &a [*a]", "aliases"),
        ("negate: 0", "#" * 200_000, "larger than the limit"),
        ("negate: 0", "a: [", "not valid YAML at line"),
    ],
    ids=range(13),
)
def test_a_bad_yaml_is_refused_by_its_cause(slam_map, old, new, cause):
    slam_map.write_text(slam_map.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_map(slam_map)


@pytest.mark.parametrize("side", [9_000, 12_000, 1_000_000])
def test_a_huge_image_is_refused_from_its_header(slam_map, side):
    path = slam_map.with_suffix(".png")
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(InputError, match="limit of 80,000,000"):
        load_map(slam_map)


@pytest.mark.parametrize("victim", ["yaml", "csv", "P2", "PNG", "PPM", "BMP", "JPEG"])
def test_a_damaged_file_ends_in_a_track_or_a_clear_error(
    write_map, ring, circle, victim, monkeypatch
):
    path = write_map(ring[::4, ::4], resolution=0.2)
    monkeypatch.setenv("RAYCAR_CACHE", str(path.parent / "cache"))
    table = path.with_name("lab_centerline.csv")
    np.savetxt(table, circle, "%.3f", ",", header="x_m,y_m,w_tr_right_m,w_tr_left_m")
    target = {"yaml": path, "csv": table}.get(victim, path.with_suffix(".png"))
    if victim == "P2":
        save_ascii(Image.fromarray(ring[::4, ::4]).convert("L"), target)
    elif victim.isupper():
        Image.fromarray(ring[::4, ::4]).convert("L").save(target, victim)
    with warnings.catch_warnings(action="ignore", category=Notice):
        assert load_track(path).length == pytest.approx(8 * np.pi, rel=0.01)
    clean, rng, loaded = target.read_bytes(), np.random.default_rng(0), 0
    for trial in range(90):
        content = np.frombuffer(clean, np.uint8).copy()
        spots = rng.integers(min(len(clean), 60) if trial % 2 else len(clean), size=2)
        content[spots] = rng.integers(256, size=2) if trial % 5 else content[spots[::-1]]
        target.write_bytes(content.tobytes() if trial % 3 else clean[: spots[0]])
        with (
            contextlib.suppress(InputError),
            warnings.catch_warnings(action="ignore", category=Notice),
        ):
            track = load_track(path)
            assert np.isfinite(track.outline).all() and track.length > 2
            loaded += 1
    assert loaded < 90
