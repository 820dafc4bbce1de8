image: hilly_3_map.png
resolution: 0.05
origin: [-4.45, -5.800000000000001, 0.0]
negate: 0
occupied_thresh: 0.45
free_thresh: 0.196
raycar_format: 1
ground:
  resolution: 0.15038077314292417
  origin: [-5.012946553472782, -6.451735422043079]
  height_image: hilly_3_height.png
  height_range: [-0.026540178805589676, 0.29453611373901367]
  friction_image: hilly_3_friction.png
  friction_range: [0.7795690298080444, 1.0]
