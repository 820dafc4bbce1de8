"""Other people's maps, which are not shipped: their paths within the folder RAYCAR_TEST_MAPS."""

BENCHMARK = {name.upper(): f"benchmark/{name}.yaml" for name in ("aut", "esp", "gbr", "mco")}
CIRCUITS = BENCHMARK | {
    name: f"circuits/{name}/{name}_map.yaml"
    for name in ("Monza", "Oschersleben", "Silverstone", "Spielberg")
}
SLAM_CIRCUITS = {
    "Columbia": "slam/columbia_p2/columbia.yaml",
    "Gym example": "slam/gym_example/example_map.yaml",
    "IPZ20": "slam/ipz20_palette/IPZ20.yaml",
    "Small oval": "slam/yuta_wall_gaps/my_map.yaml",
    "Stata basement": "slam/stata_rgb_yaw/basement_fixed.map.yaml",
}
SLAM = SLAM_CIRCUITS | {"ETF1": "slam/etf1_cones/ETF1.yaml"}  # an open hall
