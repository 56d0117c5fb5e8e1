extends: pedestrian
description: The pedestrian junction over the paper's four situations, with timed left turns.

pedestrian:
  left_may_wait: true
  max_walk_s: 30
  streets:
    - {left_green_s: 13, max_left_green_s: 26, min_green_s: 12, max_green_s: 38}
    - {left_green_s: 10, max_left_green_s: 20, min_green_s: 15, max_green_s: 57}

demand:
  ranges:
    vehicles: {scale: [1, 1.4], classes: [car]}
    pedestrians: {scale: [1, 3], classes: [pedestrian]}
