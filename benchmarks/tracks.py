"""Time and memory to make tracks, with compiled kernels but no cached tracks.

python -m benchmarks.tracks [pool] [map] [large-map] [streaked-map]      # default: all
"""

import os
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from raycar_gym import Track, generate_track, load_track
from raycar_gym.support.cache import cache_folder
from raycar_gym.world.formats.ros_map import UNEXPLORED

POOL = 128
MAPS = {"map": (2000, 0), "large-map": (6325, 0), "streaked-map": (2000, 1000)}  # pixels, beams


def seconds_to_ready(make: Callable[[], list[Track]]) -> float:
    start = time.perf_counter()
    for track in make():
        _ = track.index
    return time.perf_counter() - start


def time_pool() -> str:
    made, reloaded = (
        seconds_to_ready(lambda: [generate_track(seed) for seed in range(POOL)]) * 1000 / POOL
        for _ in range(2)
    )
    return f"{made:.0f} ms a track, {reloaded:.1f} ms to reload"


def time_map(path: Path) -> str:
    found, reloaded = (
        seconds_to_ready(lambda: [load_track(path, resolution=0.05)]) for _ in range(2)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    segments = len(load_track(path, resolution=0.05).outline)
    return f"{segments:,} segments, {found:.1f} s, {peak:.0f} MB, {reloaded:.2f} s to reload"


def draw_map(path: Path, side: int, stray_beams: int) -> Path:
    """A circuit drawn as two lines on a white page, with no centreline.

    With stray beams the page is unexplored, but for the road and a thin free line for each beam.
    """
    track = load_track("autodrome")
    low, span = track.outline[:, :2].min(axis=0), np.ptp(track.outline[:, :2], axis=0).max()
    walls, line = (
        (points - low) / span * (side - 100) + 50
        for points in (track.outline.reshape(-1, 2), track.centerline)
    )
    page = Image.new("L", (side, side), UNEXPLORED if stray_beams else 255)
    draw, rng = ImageDraw.Draw(page), np.random.default_rng(0)
    for segment in walls.reshape(-1, 4).tolist():
        draw.line(segment, width=3)
    ImageDraw.floodfill(page, tuple(line[0].astype(int).tolist()), 255)
    for start in rng.choice(line, stray_beams):
        draw.line([*start, *start + rng.normal(0, 100, 2)], 255, width=2)
    page.save(path)
    return path


def main(cases: list[str]) -> None:
    _ = generate_track(0).index  # compiles what is not yet compiled
    kernels = cache_folder() / "kernels"
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(kernels, Path(scratch) / "kernels")
        os.environ["RAYCAR_CACHE"] = scratch
        for case in cases:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                if case == "pool":
                    result = fresh.submit(time_pool)
                else:
                    result = fresh.submit(time_map, draw_map(Path(scratch) / "a.png", *MAPS[case]))
                print(f"{case}: {result.result()}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["pool", *MAPS])
