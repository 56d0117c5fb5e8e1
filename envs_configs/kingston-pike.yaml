# Kingston Pike in Knoxville, the site of the neurofuzzy left-turn dissertation (its chapter IV).
# Signal groups carry their phase numbers; A and B are overlaps, and P marks a crosswalk.
version: 1
description: Two junctions 334 ft apart, with a heavy westbound left turn between them.
warmup_s: 900
horizon_s: 2700
step_s: 1
detector_m: 91.4  # 300 ft

traffic:
  free_speed_km_h: 52
  saturation_pcu_h: 1800
  jam_density_pcu_km: 142.6  # 23 ft a car

junctions:
  LyonsView:
    approaches:
      EB: {length_m: 200, lanes: [{turns: TR, count: 2, group: 2}]}
      WB:
        from: Noelton
        length_m: 101.8
        lanes: [{turns: L, group: 1, bay_m: 72}, {turns: TR, count: 2, group: A}]
      SB: {length_m: 100, lanes: [{turns: LTR, group: 3, permitted: true}]}
      NB: {length_m: 145, lanes: [{turns: LT, group: 4}, {turns: R, group: B, bay_m: 100}]}
    crosswalks:
      S: {length_m: 24.4, group: P2}
      E: {length_m: 18.3, group: P4}
    stages: [[1, A, B], [2, A, P2], [3, B], [4, B, P4]]
  Noelton:
    approaches:
      EB:
        from: LyonsView
        length_m: 101.8
        lanes: [{turns: L, group: 5, bay_m: 29}, {turns: TR, count: 2, group: 2}]
      WB:
        length_m: 250
        lanes: [{turns: L, group: 1, bay_m: 29}, {turns: TR, count: 2, group: 6}]
      SB: {length_m: 100, lanes: [{turns: LTR, group: 4, permitted: true}]}
      NB: {length_m: 100, lanes: [{turns: LTR, group: 8, permitted: true}]}
    crosswalks:
      S: {length_m: 12.2, group: P2}
      N: {length_m: 12.2, group: P6}
      W: {length_m: 25.6, group: P4}
      E: {length_m: 25.6, group: P8}
    stages: [[1, 5], [2, 6, P2, P6], [4, 8, P4, P8]]

signals: {min_green_s: 6, yellow_s: 4, all_red_s: 1, walk_s: 4, design_walking_speed_m_s: 1.22}

actuated:
  junctions:
    LyonsView:  # Table 5
      rings: [[[1, 2], [3, 4]]]
      phases:
        1: {min_green_s: 6, max_green_s: 30}
        2: {min_green_s: 15, max_green_s: 55, recall: max, walk: P2, walk_s: 5, clearance_s: 20}
        3: {min_green_s: 6, max_green_s: 30}
        4: {min_green_s: 6, max_green_s: 35, walk: P4, walk_s: 5, clearance_s: 15}
      overlaps: {A: [2, 1], B: [1, 3, 4]}
      coordination:
        cycle_s: 130
        phases: [2]
        offset_percent: 85
        splits_percent: {1: 21, 2: 50, 3: 10, 4: 19}
    Noelton:  # Table 4
      rings: [[[1, 2], [4]], [[5, 6], [8]]]
      phases:
        1: {min_green_s: 6, max_green_s: 20}
        2: {min_green_s: 18, max_green_s: 55, recall: max, walk: P2, walk_s: 8, clearance_s: 10}
        4: {min_green_s: 6, max_green_s: 30, dual_entry: true, walk: P4, clearance_s: 21}
        5: {min_green_s: 6, max_green_s: 20}
        6: {min_green_s: 18, max_green_s: 55, recall: max, walk: P6, walk_s: 8, clearance_s: 10}
        8: {min_green_s: 6, max_green_s: 30, dual_entry: true, walk: P8, clearance_s: 21}
      coordination:
        cycle_s: 130
        phases: [2, 6]
        offset_percent: 75
        splits_percent: {1: 11, 2: 71, 4: 18, 5: 12, 6: 70, 8: 18}

left_turn:
  upstream: {junction: Noelton, side: [4, 8], left: 5}
  downstream: {junction: LyonsView, side: [3, 4], left: 1}
  min_extension_s: 2
  max_extension_s: 10

# demand_scale 0.8 to 1.2 gives the five volume cases, which leave the arterial's own flows alone.
demand:
  bin_s: 900
  flows:
    - {junction: Noelton, approach: WB, turn: L, veh_h: 10, scaled: false}
    - {junction: Noelton, approach: WB, turn: T, veh_h: 1490, scaled: false}
    - {junction: Noelton, approach: WB, turn: R, veh_h: 40, scaled: false}
    - {junction: Noelton, approach: SB, turn: L, veh_h: 38}
    - {junction: Noelton, approach: SB, turn: T, veh_h: 5}
    - {junction: Noelton, approach: SB, turn: R, veh_h: 67}
    - {junction: Noelton, approach: NB, turn: L, veh_h: 29}
    - {junction: Noelton, approach: NB, turn: T, veh_h: 5}
    - {junction: Noelton, approach: NB, turn: R, veh_h: 14}
    - {junction: LyonsView, approach: EB, turn: T, veh_h: 900, scaled: false}
    - {junction: LyonsView, approach: EB, turn: R, veh_h: 40, scaled: false}
    - {junction: LyonsView, approach: NB, turn: L, veh_h: 82}
    - {junction: LyonsView, approach: NB, turn: T, veh_h: 5}
    - {junction: LyonsView, approach: NB, turn: R, veh_h: 240}
    - {junction: LyonsView, approach: SB, turn: L, veh_h: 10}
    - {junction: LyonsView, approach: SB, turn: T, veh_h: 5}
    - {junction: LyonsView, approach: SB, turn: R, veh_h: 5}
    # Between the junctions, flows set the turning shares.
    - {junction: LyonsView, approach: WB, turn: L, veh_h: 326}
    - {junction: LyonsView, approach: WB, turn: T, veh_h: 1250, scaled: false}
    - {junction: LyonsView, approach: WB, turn: R, veh_h: 10, scaled: false}
    - {junction: Noelton, approach: EB, turn: L, veh_h: 48}
    - {junction: Noelton, approach: EB, turn: T, veh_h: 1087, scaled: false}
    - {junction: Noelton, approach: EB, turn: R, veh_h: 15, scaled: false}
  pedestrians:
    - {junction: LyonsView, crosswalk: S, ped_h: 2, scaled: false}
    - {junction: LyonsView, crosswalk: E, ped_h: 2}
    - {junction: Noelton, crosswalk: S, ped_h: 2, scaled: false}
    - {junction: Noelton, crosswalk: N, ped_h: 2, scaled: false}
    - {junction: Noelton, crosswalk: W, ped_h: 2}
    - {junction: Noelton, crosswalk: E, ped_h: 2}

assumed:
  demand.flows: >-
    The figure with the counts is lost. We chose a westbound peak with a heavy left turn, and side
    streets in proportion to their splits. One factor on the arterial and one on the other movements
    were then fitted to the actuated controller's delay in the five volume cases, and frozen.
  demand.pedestrians: Lost with the counts; a few an hour, as on a suburban arterial.
  junctions: >-
    The drawing is lost. The arterial has two through lanes each way and protected left turns, and
    the two interior bays share the 334 ft back to back. Outer approaches hold the usual queues.
    Crosswalks are as long as their clearance at 4 ft/s.
  junctions.LyonsView.approaches: >-
    Phase 4, with the larger split, is Lyons View, and phase 3 the minor road opposite. Overlap B,
    green in all phases but 2, can only be the right turn out of Lyons View; the opposite left turn
    yields to it. Overlap A is then the westbound through movement.
  traffic.free_speed_km_h: >-
    Not given; the actuated controller's speeds and delays in Tables 7 to 11 extrapolate to 32 mph
    at no delay.
  actuated.junctions.Noelton.phases: >-
    The minimum greens of phases 4 and 8 are unreadable; 6 s is that of the other side streets.
    They have dual entry, as is usual for a side street with permitted turns.
  actuated.junctions: The tables give two maximum greens; we take Max 2 as that of the peak hour.
