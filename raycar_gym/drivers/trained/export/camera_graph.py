"""A camera agent as ONNX. Its inputs are the entries of the env's observation, under their keys."""

from typing import Any

import numpy as np

from raycar_gym.drivers.trained.camera.agent import CameraAgent
from raycar_gym.drivers.trained.camera.network import (
    COLOUR_NOISE,
    NEAR,
    PATCH,
    Encoder,
    Shape,
    patch_grid,
    patched_area,
)
from raycar_gym.drivers.trained.export.nodes import Nodes
from raycar_gym.support.archives import Arrays

_DTYPES = {"rgb": np.uint8, "depth": np.float32, "ids": np.int32}
_CHECKED_PIXELS = 2**18


def camera_graph(agent: CameraAgent) -> Any:
    nodes, features = Nodes(), []
    vector = nodes.input("vector", (agent.needs.size,))
    for key, shape in agent.needs.picture_shapes().items():
        camera, _, channel = key.rpartition("_")
        pixels = nodes.apply("Cast", nodes.input(key, shape, _DTYPES[channel]), to=nodes.FLOAT)
        if channel == "depth":  # A real camera may report no return as infinity.
            furthest = agent.env_options["cameras"][camera]["max_range"]
            pixels = nodes.apply("Clip", pixels, nodes.constant(0), nodes.constant(furthest))
        features.append(_encode(nodes, pixels, shape, agent.network.encoders[key]))
    nodes.act(agent.network.head, nodes.apply("Concat", vector, *features, axis=1))
    return nodes.graph()


def random_observations(agent: CameraAgent, vectors: np.ndarray) -> Arrays:
    """Some of (N, D) vectors, with pictures of seeded noise: fewer of them if those are large."""
    rng, shapes = np.random.default_rng(0), agent.needs.picture_shapes()
    pixels = sum(height * width for height, width, _ in shapes.values())
    vectors = vectors[: max(_CHECKED_PIXELS // pixels, 1)]
    seen = {"vector": vectors}
    for key, shape in shapes.items():
        camera, _, channel = key.rpartition("_")
        limit = 256 if channel == "rgb" else agent.env_options["cameras"][camera]["max_range"]
        seen[key] = rng.uniform(0, limit, (len(vectors), *shape)).astype(_DTYPES[channel])
    return seen


def _encode(nodes: Nodes, pixels: str, shape: Shape, encoder: Encoder) -> str:
    """As `camera_network.encode`."""
    apply, constant = nodes.apply, nodes.constant

    def reshaped(values: str, *sizes: int) -> str:
        return apply("Reshape", values, constant([-1, *sizes], np.int64))

    (columns, rows), channels = patch_grid(shape), shape[2]
    for axis, part in enumerate(patched_area(shape), start=1):
        pixels = nodes.slice(pixels, part.start, part.stop, axis)
    grid = reshaped(pixels, rows, PATCH, columns, PATCH * channels)
    values = reshaped(apply("Transpose", grid, perm=[0, 3, 1, 2, 4]), PATCH**2 * channels)
    if channels == 3:
        values = apply("Sub", values, apply("ReduceMean", values, axes=[1]))
        variance = apply("ReduceMean", apply("Mul", values, values), axes=[1])
        values = apply("Div", values, apply("Sqrt", apply("Add", variance, constant(COLOUR_NOISE))))
    else:
        values = apply("Log", apply("Add", values, constant(NEAR)))
    for weight, bias in encoder:
        windows = reshaped(values, len(weight))
        values = apply("Relu", apply("Gemm", windows, constant(weight), constant(bias)))
    return reshaped(values, columns // 2 * len(encoder[-1].bias))
