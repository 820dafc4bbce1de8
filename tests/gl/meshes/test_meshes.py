import numpy as np
import pytest
import shapely
from matplotlib.tri import LinearTriInterpolator, Triangulation

from raycar_gym.gl.meshes.ground_mesh import light_ground
from raycar_gym.gl.meshes.solids import face_normals
from raycar_gym.gl.meshes.track_mesh import track_mesh
from raycar_gym.world.grid import Grid
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track


def test_light_ground_keeps_its_tolerance_with_far_fewer_triangles():
    y, x = 0.1 * np.indices((80, 120))
    ground = Ground(0.3 * np.sin(x / 2) * np.cos(y / 3) + 0.1 * (x > 6), 1 + 0 * x, (0, 0), 0.1)
    mesh = light_ground(ground, 0.005)
    corners = mesh.vertices["position"].astype(float)
    drawn = LinearTriInterpolator(Triangulation(*corners.T[:2], mesh.triangles), corners[:, 2])
    assert abs(drawn(x, y).filled(np.inf) - ground.height).max() < 0.0051
    assert len(mesh.triangles) < 2 * x.size / 8
    assert (face_normals(corners[mesh.triangles])[:, 2] > 0).all()


@pytest.mark.parametrize("cells", [1, 2, 9])
def test_a_thin_wall_is_not_thickened_into_the_road_behind_it(cells):
    occupied = np.zeros((100, 100), bool)
    occupied[20:80, 50 : 50 + cells] = True
    track = Track("fence", grid=Grid(occupied, 0.02, (0, 0, 0)), start_poses=np.zeros((1, 3)))
    wall = shapely.Polygon(track.outline[:, :2]).buffer(1e-5)
    assert shapely.contains_xy(wall, track_mesh(track).walls.vertices["position"][:, :2]).all()
