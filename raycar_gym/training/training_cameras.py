"""The agent's cameras during a run. They stand apart from the env, and draw only when asked."""

from raycar_gym.gl.context import small_draw_context
from raycar_gym.race.observation.car_cameras import CarCameras
from raycar_gym.race.race import Race
from raycar_gym.sensors.cameras.camera import CameraSettings
from raycar_gym.training.recipes.recipe import Recipe


def cameras_of(recipe: Recipe, race: Race) -> CarCameras:
    """They draw without llvmpipe's worker threads.

    llvmpipe can free a fence that a worker has signalled but not yet unlocked. That corrupts the
    heap, and a run on a busy machine draws enough pictures to meet it.
    """
    cameras = {name: CameraSettings(**camera) for name, camera in recipe.cameras.items()}
    return CarCameras(race.batch, race.scene, cameras, small_draw_context() if cameras else None)
