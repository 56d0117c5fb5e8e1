version: 1
name: sample
description: Two junctions with a bay, a permitted turn, a bus lane and a crosswalk.
horizon_s: 600
warmup_s: 60
step_s: 1
drive_on: right
detector_m: 100
traffic: {free_speed_km_h: 45, saturation_pcu_h: 1700, jam_density_pcu_km: 140, mixing: 0.2}
classes: {heavy: {pcu: 1.8}, bus: {occupancy: 30}}
junctions:
  West:
    approaches:
      EB:
        length_m: 200
        lanes: [{turns: L, bay_m: 40, permitted: true}, {turns: TR, count: 2}, {bus_only: true}]
        turns: {L: 1, T: 8, R: 1}
      WB: {from: East, length_m: 150}
      NB: {speed_km_h: 30, lanes: [{turns: TR}]}
    crosswalks: {S: {length_m: 9, group: walk}}
    stages: [[EW, walk], [NS]]
    plan: {greens_s: [30, 15], offset_s: 5}
  East:
    approaches: {EB: {from: West, length_m: 150}, WB: {}, SB: {}}
    all_red_s: 1
signals: {min_green_s: 8, max_green_s: 50, yellow_s: 3, all_red_s: 2, walk_s: 5}
network: {decision_s: 3}
demand:
  bin_s: 330
  flows:
    - {approach: EB, veh_h: [600, 900]}
    - {approach: EB, class: motorcycle, veh_h: 400}
    - {approach: WB, class: heavy, veh_h: 120, scaled: false}
    - {junction: West, approach: NB, turn: R, veh_h: 150}
    - {approach: SB, veh_h: 200}
  pedestrians: [{crosswalk: S, ped_h: 90}]
  buses: [{junction: West, approach: EB, headway_s: 120}]
assumed: {demand: Invented.}
