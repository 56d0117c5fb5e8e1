# The test junction of the dynamic pedestrian accommodation paper: existing flows, moderate
# pedestrians. Signal groups carry their NEMA phase numbers, and P marks a crosswalk.
version: 1
description: A four-leg junction with 50 pedestrians an hour on each crosswalk, some very slow.
horizon_s: 3600
step_s: 1
detector_m: 56

traffic: {free_speed_km_h: 50, saturation_pcu_h: 1800, jam_density_pcu_km: 140}

junctions:
  J1:
    approaches:
      NB:
        length_m: 180
        lanes: [{turns: L, group: 3, bay_m: 56}, {turns: TR, count: 2, group: 8}]
      SB:
        length_m: 180
        lanes: [{turns: L, group: 7, bay_m: 56}, {turns: TR, count: 2, group: 4}]
      EB:
        length_m: 180
        lanes:
          - {turns: L, group: 5, bay_m: 56}
          - {turns: T, count: 2, group: 2}
          - {turns: R, group: 2, bay_m: 42}
      WB:
        length_m: 180
        lanes: [{turns: L, group: 1, bay_m: 56}, {turns: TR, count: 2, group: 6}]
    crosswalks:
      N: {length_m: 16.4592, group: P6}  # 54 ft
      S: {length_m: 16.4592, group: P2}
      E: {length_m: 20.4216, group: P8}  # 67 ft
      W: {length_m: 20.4216, group: P4}
    stages: [[3, 7], [4, 8, P4, P8], [1, 5], [2, 6, P2, P6]]

signals: {min_green_s: 5, yellow_s: 4, all_red_s: 1, walk_s: 7, design_walking_speed_m_s: 1.0668}

pedestrian:  # Table 4
  streets:
    - {left_green_s: 13, min_green_s: 12, max_green_s: 30}
    - {left_green_s: 10, min_green_s: 15, max_green_s: 45}
  extension_s: 2

actuated:  # Table 3, with the clearances for 3.5 ft/s
  junctions:
    J1:
      rings: [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
      walk_raises_max: true
      phases:
        1: {min_green_s: 5, max_green_s: 10}
        2: {min_green_s: 15, max_green_s: 45, dual_entry: true, walk: P2, clearance_s: 16}
        3: {min_green_s: 8, max_green_s: 15}
        4: {min_green_s: 12, max_green_s: 30, dual_entry: true, walk: P4, clearance_s: 19}
        5: {min_green_s: 8, max_green_s: 10}
        6: {min_green_s: 15, max_green_s: 45, dual_entry: true, walk: P6, clearance_s: 16}
        7: {min_green_s: 5, max_green_s: 15}
        8: {min_green_s: 16, max_green_s: 30, dual_entry: true, walk: P8, clearance_s: 19}

demand:
  bin_s: 900
  flows:
    - {approach: NB, turn: L, veh_h: 91}
    - {approach: NB, turn: T, veh_h: 324}
    - {approach: NB, turn: R, veh_h: 44}
    - {approach: SB, turn: L, veh_h: 167}
    - {approach: SB, turn: T, veh_h: 411}
    - {approach: SB, turn: R, veh_h: 44}
    - {approach: EB, turn: L, veh_h: 91}
    - {approach: EB, turn: T, veh_h: 564}
    - {approach: EB, turn: R, veh_h: 80}
    - {approach: WB, turn: L, veh_h: 29}
    - {approach: WB, turn: T, veh_h: 317}
    - {approach: WB, turn: R, veh_h: 91}
  pedestrians:
    - {crosswalk: N, ped_h: 50}
    - {crosswalk: E, ped_h: 50}
    - {crosswalk: S, ped_h: 50}
    - {crosswalk: W, ped_h: 50}
  # 1, 1.8, 2.15, 2.4, 2.6, 2.8, 3, 3.25, 3.5, 4 and 8 ft/s
  walking_speeds_m_s: [0.3048, 0.549, 0.655, 0.732, 0.792, 0.853, 0.914, 0.991, 1.067, 1.219, 2.438]

assumed:
  demand.flows: >-
    The volumes are lost. The proportions are those that the NGSIM Peachtree Street study counted at
    10th Street from 16:00 to 16:15, with as many right turns southbound, where it gives none, as
    northbound. One factor on all of them, 0.91, was fitted to the delay per user of NEMA control
    timed for 1 ft/s in the paper's four situations, and frozen.
  demand.walking_speeds_m_s: >-
    The paper gives the range, 1 to 8 ft/s, and the mean, 3 ft/s. The deciles between are ours.
  junctions.J1.approaches: >-
    The lanes are those of the same junction. Lengths are not given: approaches hold the usual
    queues and left-turn bays eight cars. There is no right turn on red.
  detector_m: Not given; the paper's membership functions end at eight vehicles a lane.
  traffic: Not given; usual values for a city street.
  pedestrian.extension_s: The time step of the decisions is not given; 2 s is one discharge headway.
  actuated.junctions.J1.phases: >-
    Passage times are not given; 2 s is usual with long stop-line detectors. Through phases have
    dual entry and no recall.
