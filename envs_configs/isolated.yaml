# The experimental junction of the stepwise genetic fuzzy control paper (its section 4).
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
    - approach: EB
      class: car
      veh_h: &cars
             [397, 397, 496, 496, 596, 596, 695, 695, 794, 794, 894, 993,
              993, 894, 794, 794, 695, 695, 596, 596, 496, 496, 397, 397]
    - approach: EB
      class: motorcycle
      veh_h: &motorcycles
             [794, 794, 992, 992, 1192, 1192, 1390, 1390, 1588, 1588, 1788, 1986,
              1986, 1788, 1588, 1588, 1390, 1390, 1192, 1192, 992, 992, 794, 794]
    - {approach: WB, class: car, veh_h: *cars}
    - {approach: WB, class: motorcycle, veh_h: *motorcycles}
    - {approach: NB, class: car, veh_h: 447}
    - {approach: NB, class: motorcycle, veh_h: 894}
    - {approach: SB, class: car, veh_h: 447}
    - {approach: SB, class: motorcycle, veh_h: 894}

assumed:
  demand.flows: >-
    The paper's chart is lost. Its text gives an east-west peak of seven levels over flat
    north-south flows. We chose levels from 40% to 100% of the peak, north-south at 45% of it, and
    two motorcycles a car. The peak alone was then fitted, so that the best fixed plan under fluid
    arrivals costs the paper's 51.03 vehicle-hours.
  horizon_s: Two hours, the 24 five-minute bins of the transit priority paper's example.
  traffic.motorcycles_per_car_space: Not given; a car takes about the road of six motorcycles.
  traffic.mixing: Not given; 0.1 raises a motorcycle's claim from 0.30 to at most 0.37 pcu.
  signals.yellow_s: >-
    The paper loses 6 s at each change. We show 4 s of yellow and 2 s of all-red, and traffic uses
    as much of the yellow as it loses at the start of green.
  junctions.J1.approaches: The length is not given; 250 m holds the usual queues.
  detector_m: Not given; five cells, or 10 s of free flow.
