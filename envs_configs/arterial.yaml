# The experimental arterial of the stepwise genetic fuzzy control paper (its section 5).
version: 1
description: Three junctions 139 m and 222 m apart, with an east-west peak and no turns.
horizon_s: 7200
step_s: 2
detector_m: 139

junctions:
  J1:
    approaches:
      EB: &road {length_m: 250, lanes: [{turns: T, count: 2}]}
      WB: {from: J2, length_m: 139}
      NB: *road
      SB: *road
    stages: [[EW], [NS]]
  J2:
    approaches:
      EB: {from: J1, length_m: 139}
      WB: {from: J3, length_m: 222}
      NB: *road
      SB: *road
    stages: [[EW], [NS]]
  J3:
    approaches:
      EB: {from: J2, length_m: 222}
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
             [473, 473, 591, 591, 709, 709, 827, 827, 946, 946, 1064, 1182,
              1182, 1064, 946, 946, 827, 827, 709, 709, 591, 591, 473, 473]
    - approach: EB
      class: motorcycle
      veh_h: &motorcycles
             [946, 946, 1182, 1182, 1418, 1418, 1654, 1654, 1892, 1892, 2128, 2364,
              2364, 2128, 1892, 1892, 1654, 1654, 1418, 1418, 1182, 1182, 946, 946]
    - {approach: WB, class: car, veh_h: *cars}
    - {approach: WB, class: motorcycle, veh_h: *motorcycles}
    - {approach: NB, class: car, veh_h: 532}
    - {approach: NB, class: motorcycle, veh_h: 1064}
    - {approach: SB, class: car, veh_h: 532}
    - {approach: SB, class: motorcycle, veh_h: 1064}

assumed:
  demand.flows: >-
    The paper's chart is lost. We kept the shape of the isolated scenario's demand, and fitted its
    level alone, so that the vanishing queue rule under progressive coordination and fluid arrivals
    costs within 1% of the paper's 189.51 vehicle-hours. It gives no fixed plan's cost here.
  junctions: The outer roads' length is not given; 250 m, as in the isolated scenario.
  horizon_s: Two hours, as in the isolated scenario.
  traffic: The defaults, which are the isolated scenario's values and have its reasons.
  signals.yellow_s: The paper's 6 s between greens, shown as 4 s of yellow and 2 s of all-red.
  detector_m: Not given; five cells, or 10 s of free flow.
