extends: pedestrian-high
description: The pedestrian junction with 40% more vehicles and 150 pedestrians a crosswalk.

demand:
  pedestrians:
    - {crosswalk: N, ped_h: 150}
    - {crosswalk: E, ped_h: 150}
    - {crosswalk: S, ped_h: 150}
    - {crosswalk: W, ped_h: 150}
