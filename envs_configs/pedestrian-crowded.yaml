extends: pedestrian
description: The pedestrian junction with 150 pedestrians an hour on each crosswalk.

demand:
  pedestrians:
    - {crosswalk: N, ped_h: 150}
    - {crosswalk: E, ped_h: 150}
    - {crosswalk: S, ped_h: 150}
    - {crosswalk: W, ped_h: 150}
