extends: pedestrian
description: The pedestrian junction over the paper's four situations, with timed turns and walks.

traffic: {bay_overflow_m: 2000}

# With the through greens alone to end, every policy scores the same.
pedestrian:
  streets:  # the longer maximum greens of Table 4
    - {left_green_s: 13, max_left_green_s: 26, min_green_s: 12, max_green_s: 38}
    - {left_green_s: 10, max_left_green_s: 20, min_green_s: 15, max_green_s: 57}
  max_walk_s: 38
  left_may_wait: true

demand:
  flows:
    - {approach: NB, turn: L, veh_h: 96.5}
    - {approach: NB, turn: T, veh_h: 343.4}
    - {approach: NB, turn: R, veh_h: 46.6}
    - {approach: SB, turn: L, veh_h: 177}
    - {approach: SB, turn: T, veh_h: 435.7}
    - {approach: SB, turn: R, veh_h: 46.6}
    - {approach: EB, turn: L, veh_h: 96.5}
    - {approach: EB, turn: T, veh_h: 597.8}
    - {approach: EB, turn: R, veh_h: 84.8}
    - {approach: WB, turn: L, veh_h: 30.7}
    - {approach: WB, turn: T, veh_h: 336}
    - {approach: WB, turn: R, veh_h: 96.5}
  ranges:
    vehicles: {scale: [1, 1.4], classes: [car]}
    pedestrians: {scale: [1, 3], classes: [pedestrian]}  # 50 to 150 an hour

assumed:
  demand.flows: >-
    Those of the scenario pedestrian, times 1.06. With the bays below, that is the fit
    pedestrian-paper-unblocked, of the two good fits the one that SUMO agrees with.
  traffic.bay_overflow_m: A full bay's queue takes one lane and never blocks the other, as on SUMO.
  pedestrian.streets: A left turn may have twice the paper's fixed green.
