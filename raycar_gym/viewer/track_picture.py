"""A picture of what was understood of a track."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.viewer.plots import check_format
from raycar_gym.world import loop
from raycar_gym.world.grid import Grid
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track
from raycar_gym.world.walls.road_edges import fitting_cell_size, rasterise

_FREE, _WALL, _UNKNOWN = "#ffffff00", "#565d66", "#d5d9de"
_LINE, _START, _NARROWEST, _SLIPPERY = "#1668c9", "#14934a", "#e0401f", "#00b7d4"
_MOST_CELLS = 3000**2
_TITLE_COLUMNS = 50  # of the widest letters, which fit across the picture


def save_track_picture(track: Track, path: PathLike) -> None:
    """Draw the walls, unknown space, ground, and the lap or the places where free roam starts."""
    check_format(path)
    grid = _grid(track)
    low, high = _view(track, grid)
    width, height = high - low
    figure = Figure(figsize=(9, np.clip(8 * height / width, 3, 9) + 1.2), layout="constrained")
    axes = figure.subplots()
    draw_track(axes, track)
    summary = f"{track.length:.1f} m, {track.direction}" if track.is_circuit else "free roam"
    figure.suptitle(textwrap.fill(f"{track.name}: {summary}", _TITLE_COLUMNS), parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")

    patches = [Patch(color=_WALL, label="wall"), Patch(color=_UNKNOWN, label="unknown")]
    if track.ground is not None:
        patches += _draw_ground(axes, grid, track.ground)
    handles = [*patches, *axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=120)


def draw_track(axes: Axes, track: Track) -> None:
    """Draw a track's map and route, in world metres."""
    grid = _grid(track)
    x, y, yaw = grid.origin
    rows, columns = grid.occupied.shape
    stride = max(rows, columns) // 3000 + 1
    axes.imshow(
        grid.occupied[::stride, ::stride].astype(np.uint8) + grid.unknown[::stride, ::stride],
        cmap=ListedColormap([_FREE, _WALL, _UNKNOWN]),
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, columns * grid.resolution, 0, rows * grid.resolution),
        interpolation_stage="rgba",
        transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
    )
    axes.add_collection(LineCollection(list(track.outline.reshape(-1, 2, 2)), color="k", lw=0.6))
    if track.is_circuit:
        _draw_lap(axes, track)
    else:
        yaws = track.start_poses[:, 2]
        _draw_arrows(axes, track.start_poses[:, :2], np.c_[np.cos(yaws), np.sin(yaws)], _START)
        axes.plot(*track.start_poses[:, :2].T, ".", color=_START, ms=3, label="starts")
    low, high = _view(track, grid)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")


def _grid(track: Track) -> Grid:
    """The map, or else as many cells as a picture can show."""
    if track.has_map:
        return track.grid
    return rasterise(track.outline, fitting_cell_size(track.outline, track.widths, _MOST_CELLS))


def _view(track: Track, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    points = np.vstack([track.outline[:, :2], track.centerline, track.start_poses[:, :2]])
    margin = 0.5 + 0.02 * np.ptp(points, axis=0).max()
    low, high = np.reshape(grid.bounds, (2, 2))
    return (points.min(axis=0) - margin).clip(min=low), (points.max(axis=0) + margin).clip(max=high)


def _draw_lap(axes: Axes, track: Track) -> None:
    line = track.centerline
    axes.plot(*np.vstack([line, line[:1]]).T, color=_LINE, lw=1, label="centreline")
    marked = np.linspace(0, len(line), 14, endpoint=False).astype(int)
    _draw_arrows(axes, line[marked], loop.tangents(line)[marked], _LINE)
    across = track.widths.sum(axis=1)
    narrowest = int(across.argmin())
    for point, colour, label in (
        (narrowest, _NARROWEST, f"narrowest, {across[narrowest]:.2f} m"),
        (0, _START, "start"),
    ):
        ends = line[point] + np.outer(track.widths[point] * (-1, 1), loop.normals(line)[point])
        axes.plot(*ends.T, color=colour, lw=5 if colour == _NARROWEST else 2.5, label=label)


def _draw_arrows(axes: Axes, points: np.ndarray, directions: np.ndarray, colour: str) -> None:
    shape: dict[str, Any] = {"scale": 8, "width": 0.014, "headwidth": 6, "headlength": 7}
    axes.quiver(*points.T, *directions.T, color=colour, pivot="mid", units="inches", **shape)


def _draw_ground(axes: Axes, grid: Grid, ground: Ground) -> list[Patch]:
    rows, columns = ground.height.shape
    x = ground.origin[0] + ground.spacing * np.arange(columns)
    y = ground.origin[1] + ground.spacing * np.arange(rows)
    off_road = ~grid.is_free(np.stack(np.meshgrid(x, y), axis=-1))
    heights = ground.height if off_road.all() else ground.height[~off_road]
    scale = Normalize(heights.min(), heights.max())
    shading = axes.pcolormesh(x, y, ground.height, cmap="YlOrBr", norm=scale, zorder=-2)
    shading.set_rasterized(True)
    axes.figure.colorbar(shading, ax=axes, label="height (m)", shrink=0.7)
    slippery = ground.friction < 0.99
    if not slippery.any():
        return []
    axes.contourf(x, y, slippery, levels=[0.5, 1], colors=_SLIPPERY, alpha=0.5, zorder=-1)
    return [Patch(color=_SLIPPERY, alpha=0.5, label="low grip")]
