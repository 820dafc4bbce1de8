"""`raycar export`."""

from pathlib import Path
from typing import Annotated

import typer

from raycar_gym.cli.console import out
from raycar_gym.support.errors import InputError


def export(
    agent: Annotated[str, typer.Argument(help="A shipped agent, or a run folder.")],
    path: Annotated[Path, typer.Option("--out", help="The file to write.")] = Path("agent.onnx"),
) -> None:
    """Write an agent as ONNX, with its normalisation, and check it against onnxruntime."""
    from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
    from raycar_gym.drivers.trained.export.adaptive_graph import INPUTS, OUTPUTS
    from raycar_gym.drivers.trained.export.onnx_export import export_onnx
    from raycar_gym.drivers.trained.loading import load_agent

    if path.suffix.lower() != ".onnx":
        raise InputError(f"--out must end in .onnx: {path}.")
    driver = load_agent(agent)
    difference = export_onnx(driver, path.expanduser())
    ports = f"observation (N, {driver.needs.size}) to action (N, 2)"
    if isinstance(driver, AdaptiveAgent):
        ports = f"({', '.join(INPUTS)}) to ({', '.join(OUTPUTS)})"
    elif pictures := driver.needs.picture_shapes():
        batches = (f"{key} (N, {h}, {w}, {c})" for key, (h, w, c) in pictures.items())
        ports = f"vector (N, {driver.needs.size}) and {' and '.join(batches)} to action (N, 2)"
    out.print(f"Wrote {path}: {ports}.")
    out.print(f"onnxruntime's actions are within {difference:.1e} of the agent's.")
