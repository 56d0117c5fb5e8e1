# The tested example of the transit priority paper (its section 4.1).
version: 1
description: Two junctions on a north-south arterial with a northbound peak; buses queue with cars.
horizon_s: 7200
step_s: 1
detector_m: 139

traffic: {free_speed_km_h: 50, saturation_pcu_h: 1800, start_up_loss_s: 2, yellow_use_s: 2}

classes:
  car: {occupancy: 2}
  bus: {pcu: 2, occupancy: 40}

junctions:
  J1:
    approaches:
      NB: &arterial {length_m: 250, lanes: [{turns: T, count: 2}]}
      SB: {from: J2, length_m: 278, lanes: [{turns: T, count: 2}]}
      EB: &minor {length_m: 195, lanes: [{turns: T, count: 2}]}
      WB: *minor
    stages: [[NS], [EW]]
    plan: {greens_s: [60, 40]}
  J2:
    approaches:
      NB: {from: J1, length_m: 278, lanes: [{turns: T, count: 2}]}
      SB: *arterial
      EB: *minor
      WB: *minor
    stages: [[NS], [EW]]
    plan: {greens_s: [60, 40], offset_s: 20}

signals: {min_green_s: 20, max_green_s: 120, yellow_s: 2, all_red_s: 1}
priority: {threshold: 0.5}

demand:
  bin_s: 300
  flows:
    - approach: NB
      veh_h: [1323, 1323, 1323, 1323, 1437, 1664, 1891, 2119, 2346, 2573, 2801, 3028,
              3028, 2801, 2573, 2346, 2119, 1891, 1664, 1437, 1323, 1323, 1323, 1323]
    - {approach: SB, veh_h: 1066}
    - {approach: EB, veh_h: 1200}
    - {approach: WB, veh_h: 1200}
  buses:
    - {junction: J1, approach: NB, headway_s: 380}
    - {junction: J2, approach: SB, headway_s: 380}

assumed:
  demand.flows: >-
    The paper's chart is lost. Its text gives a northbound peak and three flat flows. We chose a
    triangular peak of 80 minutes. The minor streets' flow was fitted to the no-priority column of
    Table 5, and then the southbound flow and the peak's foot and top to the cars' delay without
    priority under the three coordinations (Table 2) and at low demand (Table 4), on fluid arrivals.
  demand.buses: >-
    Not given. One line runs both ways in the general lanes, and its headway was fitted to the 78.2
    person-hours that buses lose without priority in Table 2.
  signals.yellow_s: >-
    The paper has 3 s of all-red and no yellow. We show 2 s of yellow and 1 s of all-red, and traffic
    uses as much of the yellow as it loses at the start of green, so effective greens are the paper's.
  detector_m: Not given; ten cells, so that a bus needs Ts = 10 s from the detector to the stop line.
  traffic.free_speed_km_h: Not given; at 50 km/h the 20 s between the junctions are 278 m.
  classes.bus.pcu: Not given; the usual 2.
  junctions: The outer approaches' lengths are not given. Longer queues wait outside, and count.
