extends: pedestrian
description: The pedestrian junction with 40% more vehicles, and the paper's longer greens for them.

pedestrian:  # Table 4
  streets:
    - {left_green_s: 16, min_green_s: 15, max_green_s: 38}
    - {left_green_s: 13, min_green_s: 19, max_green_s: 57}

actuated:  # Table 3
  junctions:
    J1:
      phases:
        1: {min_green_s: 6, max_green_s: 13}
        2: {min_green_s: 19, max_green_s: 57}
        3: {min_green_s: 10, max_green_s: 19}
        4: {min_green_s: 15, max_green_s: 38}
        5: {min_green_s: 10, max_green_s: 13}
        6: {min_green_s: 19, max_green_s: 57}
        7: {min_green_s: 6, max_green_s: 19}
        8: {min_green_s: 20, max_green_s: 38}

demand:
  flows:
    - {approach: NB, turn: L, veh_h: 127.4}
    - {approach: NB, turn: T, veh_h: 453.6}
    - {approach: NB, turn: R, veh_h: 61.6}
    - {approach: SB, turn: L, veh_h: 233.8}
    - {approach: SB, turn: T, veh_h: 575.4}
    - {approach: SB, turn: R, veh_h: 61.6}
    - {approach: EB, turn: L, veh_h: 127.4}
    - {approach: EB, turn: T, veh_h: 789.6}
    - {approach: EB, turn: R, veh_h: 112}
    - {approach: WB, turn: L, veh_h: 40.6}
    - {approach: WB, turn: T, veh_h: 443.8}
    - {approach: WB, turn: R, veh_h: 127.4}
