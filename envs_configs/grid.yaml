# An invented grid for network control.
version: 1
description: A 4 x 4 grid of two-way streets with left-turn bays, four stages and an east-west peak.
horizon_s: 3600
step_s: 2
detector_m: 200

grid:
  rows: 4
  columns: 4
  junction:
    approaches:
      EB: &east_west
        length_m: 200
        lanes: [{turns: L, bay_m: 60, group: EW left}, {turns: TR, count: 2}]
        turns: {L: 10, T: 80, R: 10}
      WB: *east_west
      NB: &north_south
        length_m: 200
        lanes: [{turns: L, bay_m: 60, group: NS left}, {turns: TR, count: 2}]
        turns: {L: 10, T: 80, R: 10}
      SB: *north_south
    stages: [[EW], [EW left], [NS], [NS left]]

signals: {min_green_s: 6, max_green_s: 60, yellow_s: 4, all_red_s: 2}
network: {decision_s: 4}

demand:
  bin_s: 600
  flows:  # on each street that enters the grid
    - {approach: EB, veh_h: [500, 700, 900, 900, 700, 500]}
    - {approach: WB, veh_h: [400, 500, 600, 600, 500, 400]}
    - {approach: NB, veh_h: 400}
    - {approach: SB, veh_h: 400}

assumed:
  grid: No paper gives this site. Its sizes and flows are typical of a city centre.
