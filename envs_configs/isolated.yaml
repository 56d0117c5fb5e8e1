# The experimental junction of Chiou and Huang's stepwise genetic fuzzy controller.
version: 1
description: One junction of cars and motorcycles, with an east-west peak and no turns.
horizon_s: 7200
step_s: 2
detector_m: 139

traffic:
  free_speed_km_h: 50
  saturation_pcu_h: 1800
  jam_density_pcu_km: 130
  motorcycles_per_car_space: 6
  mixing: 0.1
  start_up_loss_s: 2
  yellow_use_s: 2

classes:
  motorcycle: {pcu: 0.3}

junctions:
  J1:
    approaches:
      EB: &road {length_m: 250, lanes: [{turns: T, count: 2}]}
      WB: *road
      NB: *road
      SB: *road
    stages: [[EW], [NS]]

signals: {min_green_s: 20, max_green_s: 100, yellow_s: 4, all_red_s: 2}
extension: {min_s: 4, max_s: 20}

demand:
  bin_s: 300
  flows:
    - {approach: EB, class: car, veh_h: 600}
