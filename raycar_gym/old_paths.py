"""Keeps the module paths of earlier releases importable.

Users' programs, stored datasets and pickles name them. Nothing in this package imports them.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cli.demo": "cli.commands.demo",
    "cli.doctor": "cli.commands.doctor",
    "cli.drive": "cli.commands.drive",
    "cli.evaluate": "cli.commands.evaluate",
    "cli.export": "cli.commands.export",
    "cli.rollout": "cli.commands.rollout",
    "cli.track": "cli.commands.track",
    "cli.train": "cli.commands.train",
    "drivers.agent": "drivers.trained.agent",
    "drivers.agent_file": "drivers.trained.agent_file",
    "drivers.agent_needs": "drivers.trained.agent_needs",
    "drivers.agent_network": "drivers.trained.agent_network",
    "drivers.cockpit": "drivers.classical.rule_driver",
    "drivers.follow_the_gap": "drivers.classical.follow_the_gap",
    "drivers.free_space": "drivers.classical.scan_clearance",
    "drivers.furthest_pixel": "drivers.classical.furthest_pixel",
    "drivers.furthest_pixel_naive": "drivers.classical.furthest_pixel_naive",
    "drivers.line_following": "drivers.classical.line_follower",
    "drivers.own": "drivers.user_drivers",
    "drivers.pure_pursuit": "drivers.classical.pure_pursuit",
    "drivers.raceline": "drivers.classical.raceline",
    "drivers.racing_line": "drivers.classical.line_planning",
    "drivers.sb3_zip": "drivers.external.sb3_zip",
    "experiments.episodes": "experiments.execution.episodes",
    "experiments.export": "drivers.trained.export.onnx_export",
    "experiments.filming": "experiments.episode_video",
    "experiments.jobs": "experiments.execution.jobs",
    "experiments.process_pool": "experiments.execution.process_pool",
    "experiments.ray_pool": "experiments.execution.ray_pool",
    "experiments.solo": "experiments.playback",
    "experiments.tape": "experiments.execution.episode_buffer",
    "experiments.training": "training",
    "experiments.training.corridors": "world.generation.buildings",
    "experiments.training.curve": "training.learning_curve",
    "experiments.training.folder": "training.run_folder",
    "experiments.training.imitation": "training.imitation",
    "experiments.training.learners": "training.learners",
    "experiments.training.mirror": "training.algorithms.mirror",
    "experiments.training.muon": "training.algorithms.muon",
    "experiments.training.practice": "training.training_env",
    "experiments.training.recipe": "training.recipes.recipe",
    "experiments.training.run": "training.run",
    "experiments.training.tracks": "training.track_sets",
    "experiments.training.trial": "training.evaluator",
    "experiments.training.variety": "training.recipes.variety",
    "experiments.workers": "experiments.execution.workers",
    "gl.faces": "gl.pictures.cube_map",
    "gl.film": "gl.pictures.camera_target",
    "gl.frames": "gl.local_frames",
    "gl.ground_mesh": "gl.meshes.ground_mesh",
    "gl.mesh": "gl.meshes.mesh",
    "gl.models": "gl.meshes.body_models",
    "gl.painter": "gl.pictures.scene_renderer",
    "gl.row_pieces": "gl.rows.row_pieces",
    "gl.row_target": "gl.rows.row_target",
    "gl.solids": "gl.meshes.solids",
    "gl.staging": "gl.pictures.culling",
    "gl.streams": "gl.pictures.triangle_buffers",
    "gl.textures": "gl.pictures.textures",
    "gl.track_mesh": "gl.meshes.track_mesh",
    "making": "env_factory",
    "race.arena": "race.batch",
    "race.building": "race.batch_builder",
    "race.lookout": "race.observation.visible_objects",
    "race.observer": "race.observation.observer",
    "race.obstacles": "race.reset.obstacle_placement",
    "race.orders": "race.reset.reset_options",
    "race.readings": "race.observation.readings",
    "race.reports": "race.scoring.reports",
    "race.rewards": "race.scoring.rewards",
    "race.rig": "race.observation.car_cameras",
    "race.rivals": "race.opponents",
    "race.scenario": "race.reset.scenario_options",
    "race.seats": "race.observation.seats",
    "race.staging": "race.reset.scenario_search",
    "race.starting": "race.reset.episode_start",
    "race.state": "race.saved_state",
    "rays.frame": "rays.grid_frame",
    "rays.tables": "rays.table_caster",
    "sensors.bullet_scene": "sensors.scans.bullet_scanner",
    "sensors.calibration": "sensors.cameras.calibration",
    "sensors.camera": "sensors.cameras.camera",
    "sensors.camera_overlay": "sensors.cameras.scan_overlay",
    "sensors.depth_row": "sensors.scans.depth_row",
    "sensors.distortion": "sensors.cameras.distortion",
    "sensors.lens": "sensors.cameras.lens",
    "sensors.noise": "sensors.scans.noise",
    "sensors.overlay": "sensors.scans.body_overlay",
    "sensors.scanners": "sensors.scans.scanners",
    "sensors.settings": "sensors.scans.settings",
    "sensors.views": "sensors.view_checks",
    "sensors.visibility.hits": "sensors.visibility.intersections",
    "sensors.visibility.looking": "sensors.visibility.line_of_sight",
    "sensors.visibility.things": "sensors.visibility.objects",
    "support.bullet": "support.bullet_client",
    "support.chance": "support.random_streams",
    "support.lanes": "support.simd",
    "support.origin": "support.user_code",
    "vehicle.bullet": "vehicle.integrators.bullet_integrator",
    "vehicle.bullet_scenery": "vehicle.integrators.bullet_scenery",
    "vehicle.bullet_stage": "vehicle.integrators.bullet_bodies",
    "vehicle.compiled": "vehicle.integrators.numba_integrator",
    "vehicle.placing": "vehicle.placement",
    "vehicle.state": "vehicle.records",
    "viewer.moment": "viewer.car_snapshot",
    "viewer.plan": "viewer.track_shapes",
    "viewer.views": "viewer.race_viewer",
    "world.assembly": "world.formats.track_reader",
    "world.circuit_finder": "world.lap_finding.circuit_finder",
    "world.course": "world.frenet",
    "world.export": "world.formats.track_writer",
    "world.found_lap": "world.lap_finding.found_lap",
    "world.free_roam": "world.lap_finding.free_roam",
    "world.free_space": "world.lap_finding.free_space",
    "world.generator": "world.generation.generator",
    "world.hills": "world.generation.hills",
    "world.images": "world.formats.images",
    "world.index": "world.walls.index",
    "world.index_builder": "world.walls.index_builder",
    "world.lap_tracing": "world.lap_finding.lap_tracing",
    "world.layout": "world.generation.circuit_plan",
    "world.line_csv": "world.formats.centerline_csv",
    "world.line_fit": "world.centerline_fit",
    "world.map_files": "world.formats.map_files",
    "world.map_yaml": "world.formats.map_yaml",
    "world.outline": "world.walls.outline",
    "world.proximity": "world.walls.proximity",
    "world.relief": "world.ground_profile",
    "world.rings": "world.lap_finding.rings",
    "world.road": "world.walls.road_edges",
    "world.ros_map": "world.formats.ros_map",
    "world.sight": "world.walls.segment_visibility",
    "world.simplify": "world.walls.simplify",
    "world.table": "world.formats.csv_table",
    "world.triangulation": "world.walls.triangulation",
}

SPLIT = {  # where the rest of a module went
    "drivers.agent": "drivers.trained.loading",
    "experiments.training.recipe": "training.recipes.loading",
}
RENAMED = {  # the classes of those modules, since a pickle holds their names
    "drivers.cockpit": {"Cockpit": "CarSpec"},
    "drivers.line_following": {"Plan": "PlannedLines"},
    "experiments.solo": {"Solo": "Playback"},
    "experiments.tape": {"Tape": "EpisodeBuffer"},
    "experiments.training.practice": {"Practice": "TrainingEnv"},
    "experiments.training.trial": {"Trial": "Evaluator"},
    "gl.faces": {"Plan": "AtlasPlan"},
    "gl.film": {"Film": "CameraTarget"},
    "gl.painter": {"Shot": "FaceSetup", "Painter": "SceneRenderer"},
    "gl.streams": {"Stream": "TriangleBuffer", "MeshStream": "MeshBuffer"},
    "race.arena": {"Arena": "Batch"},
    "race.lookout": {"Watch": "SightContext", "Lookout": "VisibleObjects"},
    "race.rig": {"Rig": "CarCameras"},
    "race.rivals": {"Rivals": "OpponentCars"},
    "race.scenario": {"Wish": "Goal"},
    "vehicle.bullet_stage": {"Stage": "BulletBodies"},
    "vehicle.compiled": {"CompiledIntegrator": "NumbaIntegrator"},
    "viewer.moment": {"Moment": "CarSnapshot"},
    "viewer.plan": {"Plan": "TrackShapes"},
    "world.course": {"Courses": "Centerlines"},
    "world.images": {"Shades": "GreyImage"},
    "world.triangulation": {"Mesh": "Triangulation"},
}

_PREFIX = "raycar_gym."


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or (old := name.removeprefix(_PREFIX)) not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(each.startswith(f"{old}.") for each in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)
        names = dict(vars(importlib.import_module(_PREFIX + MOVED[old])))
        if old in SPLIT:
            names |= vars(importlib.import_module(_PREFIX + SPLIT[old]))
        vars(module).update({name: value for name, value in names.items() if name[:2] != "__"})
        vars(module).update({was: names[now] for was, now in RENAMED.get(old, {}).items()})


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
