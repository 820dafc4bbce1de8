"""What is laid over every view: speed, lap times, a small map, and the scan as a row of depths."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from raycar_gym.viewer import palette
from raycar_gym.viewer.canvas import Canvas
from raycar_gym.viewer.car_snapshot import CarSnapshot
from raycar_gym.viewer.track_shapes import shapes_of
from raycar_gym.world.bodies import CAR

_PANEL = (*palette.DARK, 200)
_DESIGN_SIZE = 640, 360  # lengths below are pixels of a picture of this size
_MARGIN = 8
_ROW_HEIGHT = 14
_MAP_SIDE = 84
_CAPTION_LENGTH = 48
_HALF_SHADE = 6.0  # car lengths at which the row is half as bright as at none


def draw_dashboard(
    picture: Image.Image, snapshot: CarSnapshot, cars: int, laps: int | None
) -> None:
    """Draw on a picture, for a race of `cars` over `laps`."""
    scale = _scale(picture)
    _draw_readings(picture, readings(snapshot, cars, laps), scale)
    _draw_map(picture, snapshot, scale)
    if len(snapshot.ranges):
        _draw_depth_row(picture, snapshot, scale)


def draw_caption(picture: Image.Image, caption: str) -> None:
    """A line at the top, between the readings and the map."""
    if text := " ".join(caption.split())[:_CAPTION_LENGTH]:
        draw, scale = ImageDraw.Draw(picture, "RGBA"), _scale(picture)
        font, x = _font(round(13 * scale)), picture.width / 2
        half = draw.textlength(text, font) / 2 + 8 * scale
        panel = np.round([x - half, _MARGIN * scale, x + half, (_MARGIN + 22) * scale])
        draw.rounded_rectangle(panel.tolist(), round(6 * scale), _PANEL)
        draw.text((x, (_MARGIN + 11) * scale), text, palette.WHITE, font, "mm")


def readings(snapshot: CarSnapshot, cars: int, laps: int | None) -> list[tuple[str, str]]:
    """The label and the value of each line."""
    report, lap = snapshot.report, f"{snapshot.report['lap'] + 1 - snapshot.report['finished']}"
    label = f"lap {lap}/{laps}" if laps else f"lap {lap}"
    lines = [
        ("speed", f"{report['speed']:z.1f} m/s"),
        (label if snapshot.track.is_circuit else "time", f"{snapshot.lap_clock:.2f} s"),
    ]
    if report["lap"]:
        lines.append(("best", f"{report['best_lap_time']:.2f} s"))
    if cars > 1:
        lines.append(("place", f"{report['place']} of {cars}"))
    return lines


def _scale(picture: Image.Image) -> float:
    return min(np.divide(picture.size, _DESIGN_SIZE))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def _draw_readings(picture: Image.Image, lines: list[tuple[str, str]], scale: float) -> None:
    draw = ImageDraw.Draw(picture, "RGBA")
    panel = scale * (_MARGIN + np.array([0, 0, 136, 10 + 20 * len(lines)]))
    draw.rounded_rectangle(panel.round().tolist(), round(6 * scale), _PANEL)
    small, large = _font(round(12 * scale)), _font(round(16 * scale))
    for line, (label, value) in enumerate(lines):
        base = scale * (_MARGIN + 20 * (line + 1))
        draw.text((panel[0] + 8 * scale, base), label, palette.FAINT, small, "ls")
        draw.text((panel[2] - 8 * scale, base), value, palette.WHITE, large, "rs")


def _draw_map(picture: Image.Image, snapshot: CarSnapshot, scale: float) -> None:
    rings, side = shapes_of(snapshot.track).rings, round(_MAP_SIDE * scale)
    corners = rings[0][0] if rings and rings[0][1] else np.reshape(snapshot.track.bounds, (2, 2))
    low, high = corners.min(axis=0), corners.max(axis=0)
    span = 1.15 * (high - low).max()
    canvas = Canvas((side, side), (low + high) / 2, side / span, palette.DARK)
    for ring, is_road in rings:
        canvas.polygons(ring[None], palette.FAINT if is_road else palette.DARK)
    others = np.flatnonzero(snapshot.bodies["shape"] == CAR).tolist()
    for car in [*others, snapshot.car]:
        canvas.dots(snapshot.bodies["position"][[car], :2], palette.car_colour(car), span / 26)

    mask = Image.new("L", (side, side))
    ImageDraw.Draw(mask).rounded_rectangle((0, 0, side - 1, side - 1), round(6 * scale), _PANEL[3])
    margin = round(_MARGIN * scale)
    picture.paste(canvas.finish(), (picture.width - side - margin, margin), mask)


def _draw_depth_row(picture: Image.Image, snapshot: CarSnapshot, scale: float) -> None:
    """Along the bottom edge, with the car's left on the left. Near is light and far is dark."""
    height, beams = round(_ROW_HEIGHT * scale), len(snapshot.ranges)
    top, half_way = picture.height - height, _HALF_SHADE * 2 * snapshot.bodies["half_size"][0, 0]
    shades = (255 * half_way / (half_way + snapshot.ranges[None, ::-1])).astype(np.uint8)
    picture.paste(
        Image.fromarray(shades).resize((picture.width, height), Image.Resampling.BOX), (0, top)
    )
    if snapshot.chosen is not None:
        x, half = picture.width * (1 - (snapshot.chosen + 0.5) / beams), 1.5 * scale
        draw = ImageDraw.Draw(picture)
        draw.rectangle((x - half, top, x + half, picture.height), palette.CHOSEN)
        tip = [(x, top), (x - 4 * half, top - 5 * half), (x + 4 * half, top - 5 * half)]
        draw.polygon(tip, palette.CHOSEN)
