# The field case of the transit priority paper (its section 5): Taipei, from 7:00 to 9:00.
version: 1
description: Ren-ai Road, one-way westbound, with a bus lane and a contra-flow bus lane.
horizon_s: 7200
step_s: 1
detector_m: 139

traffic: {free_speed_km_h: 50, saturation_pcu_h: 1800, start_up_loss_s: 2, yellow_use_s: 2}

classes:
  car: {occupancy: 2}
  bus: {pcu: 2, occupancy: 40}

junctions:
  Jinshan:
    approaches:
      WB: {length_m: 250, lanes: &with-flow [{count: 6}, {bus_only: true}]}
      EB: {from: Hangzhou, length_m: 278, lanes: &contra-flow [{bus_only: true}]}
      NB: {length_m: 195, lanes: [{count: 3}]}
      SB: {length_m: 195, lanes: [{count: 4}]}
    stages: [[EW], [NS]]
    plan: {greens_s: [60, 50]}
  Hangzhou:
    approaches:
      WB: {from: Jinshan, length_m: 278, lanes: *with-flow}
      EB: {length_m: 250, lanes: *contra-flow}
      NB: {length_m: 195, lanes: [{count: 3}]}
    stages: [[EW], [NS]]
    plan: {greens_s: [60, 50], offset_s: 20}

signals: {min_green_s: 20, max_green_s: 120, yellow_s: 2, all_red_s: 1}
priority: {threshold: 0.5}

demand:
  bin_s: 300
  flows:
    - approach: WB
      veh_h: [3487, 3598, 3707, 3811, 3908, 3997, 4076, 4144, 4200, 4243, 4272, 4287,
              4287, 4272, 4243, 4200, 4144, 4076, 3997, 3908, 3811, 3707, 3598, 3487]
    - approach: NB
      veh_h: [1453, 1499, 1545, 1588, 1628, 1665, 1698, 1727, 1750, 1768, 1780, 1786,
              1786, 1780, 1768, 1750, 1727, 1698, 1665, 1628, 1588, 1545, 1499, 1453]
    - approach: SB
      veh_h: [1937, 1999, 2059, 2117, 2171, 2220, 2264, 2302, 2334, 2357, 2374, 2382,
              2382, 2374, 2357, 2334, 2302, 2264, 2220, 2171, 2117, 2059, 1999, 1937]
  buses:
    - {junction: Jinshan, approach: WB, headway_s: 33}
    - {junction: Hangzhou, approach: EB, headway_s: 33}

assumed:
  demand.flows: >-
    The survey's chart is lost. We chose a mild peak (the ends 20% below the middle) that loads every
    approach to the same share of its capacity. That share alone was fitted, to the 260.7
    person-hours that cars lose under the current plan in Table 6, on fluid arrivals.
  demand.buses: >-
    Not given. Both bus lanes have one headway, fitted to the 101.3 person-hours that buses lose
    under the current plan in Table 6.
  signals.min_green_s: The green limits and the saturation flow are those of the tested example.
  signals.yellow_s: >-
    The paper has 3 s of all-red and no yellow. We show 2 s of yellow and 1 s of all-red, and traffic
    uses as much of the yellow as it loses at the start of green, so effective greens are the paper's.
  detector_m: Not given; ten cells, so that a bus needs Ts = 10 s from the detector to the stop line.
  traffic.free_speed_km_h: Not given; at 50 km/h the 20 s between the junctions are 278 m.
  classes.bus.pcu: Not given; the usual 2.
  junctions: The outer approaches' lengths are not given. Longer queues wait outside, and count.
