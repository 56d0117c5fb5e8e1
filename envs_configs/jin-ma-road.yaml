# Jin-Ma Road in Changhua, the field case of the stepwise genetic fuzzy control paper (its 5.3).
version: 1
description: Three junctions of Jin-Ma Road, with their uncoordinated field timings.
horizon_s: 7200
step_s: 2
detector_m: 139

junctions:
  Chang-Mei:
    approaches:
      EB: &road {length_m: 250, lanes: [{turns: T, count: 2}]}
      WB: {from: Chang-Xing, length_m: 194}
      NB: *road
      SB: *road
    stages: [[EW], [NS]]
    plan: {greens_s: [75, 40]}
  Chang-Xing:
    approaches:
      EB: {from: Chang-Mei, length_m: 194}
      WB: {from: Dong-Gu, length_m: 250}
      NB: *road
      SB: *road
    stages: [[EW], [NS]]
    plan: {greens_s: [120, 50]}
  Dong-Gu:
    approaches:
      EB: {from: Chang-Xing, length_m: 250}
      WB: *road
      NB: *road
      SB: *road
    stages: [[EW], [NS]]
    plan: {greens_s: [125, 50]}

signals: {min_green_s: 20, max_green_s: 100, yellow_s: 4, all_red_s: 2}
extension: {min_s: 4, max_s: 20}

demand:
  bin_s: 300
  flows:
    - approach: EB
      class: car
      veh_h: &cars
             [641, 641, 687, 687, 733, 733, 779, 779, 824, 824, 870, 916,
              916, 870, 824, 824, 779, 779, 733, 733, 687, 687, 641, 641]
    - approach: EB
      class: motorcycle
      veh_h: &motorcycles
             [1282, 1282, 1374, 1374, 1466, 1466, 1558, 1558, 1648, 1648, 1740, 1832,
              1832, 1740, 1648, 1648, 1558, 1558, 1466, 1466, 1374, 1374, 1282, 1282]
    - {approach: WB, class: car, veh_h: *cars}
    - {approach: WB, class: motorcycle, veh_h: *motorcycles}
    - {junction: Chang-Mei, approach: NB, class: car, veh_h: 415}
    - {junction: Chang-Mei, approach: NB, class: motorcycle, veh_h: 830}
    - {junction: Chang-Mei, approach: SB, class: car, veh_h: 415}
    - {junction: Chang-Mei, approach: SB, class: motorcycle, veh_h: 830}
    - {junction: Chang-Xing, approach: NB, class: car, veh_h: 324}
    - {junction: Chang-Xing, approach: NB, class: motorcycle, veh_h: 648}
    - {junction: Chang-Xing, approach: SB, class: car, veh_h: 324}
    - {junction: Chang-Xing, approach: SB, class: motorcycle, veh_h: 648}
    - {junction: Dong-Gu, approach: NB, class: car, veh_h: 311}
    - {junction: Dong-Gu, approach: NB, class: motorcycle, veh_h: 622}
    - {junction: Dong-Gu, approach: SB, class: car, veh_h: 311}
    - {junction: Dong-Gu, approach: SB, class: motorcycle, veh_h: 622}

assumed:
  demand.flows: >-
    The paper's chart is lost. We chose a peak that rises from 70% of its top, two motorcycles a
    car, no turns, and flat cross flows that stand to 85% of the top as each junction's field greens
    do to each other, so that the field splits suit them. The level alone was then fitted, so that
    the field timings under fluid arrivals cost the paper's 303.41 vehicle-hours.
  junctions: >-
    The paper's map is lost. We chose blocks of 194 m and 250 m (seven and nine cells), outer roads
    of 250 m, two lanes each way, and the order in which its text names the junctions.
  step_s: The paper's 2 s, which rounds the field greens of 75 s and 125 s up by 1 s.
  horizon_s: Two hours, as in the isolated scenario.
  traffic: The defaults, which are the isolated scenario's values and have its reasons.
  signals.yellow_s: The paper's 6 s between greens, shown as 4 s of yellow and 2 s of all-red.
  detector_m: Not given; five cells, or 10 s of free flow.
