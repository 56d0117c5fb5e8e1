# Slamet Riyadi Street in Surakarta, from the mixed corridor paper (its Tables 1 to 3).
version: 1
description: Three junctions of a one-way street in the peak hour, with 74% motorcycles.
horizon_s: 3600
warmup_s: 300
step_s: 1
drive_on: left
detector_m: 150

traffic: {free_speed_km_h: 40}

classes:
  motorcycle: {pcu: 0.2}
  heavy: {pcu: 1.3}
  bus: {pcu: 1.3}

junctions:
  Sriwedari:
    approaches:
      EB:
        length_m: 250
        lanes: [{turns: TR, count: 3, saturation_pcu_h: 1976}]
        turns: {T: 3614, R: 1493}
      NB:
        length_m: 200
        lanes: [{turns: R, count: 2, saturation_pcu_h: 1344}]
    stages: [[EW], [NS]]
    all_red_s: 1
    plan: {greens_s: [22, 18]}
  Ngapeman:
    approaches:
      EB:
        from: Sriwedari
        length_m: 600
        lanes: [{turns: LTR, count: 3, saturation_pcu_h: 1602}]
        turns: {L: 694, T: 3083, R: 1806}
      SB:
        length_m: 200
        lanes: [{turns: LT, count: 2, saturation_pcu_h: 1940}]
        turns: {L: 1681, T: 986}
    stages: [[EW], [NS]]
    plan: {greens_s: [45, 27]}
  Pasar Pon:
    approaches:
      EB:
        from: Ngapeman
        length_m: 500
        lanes: [{turns: LT, count: 3, saturation_pcu_h: 1546}]
        turns: {L: 1163, T: 3574}
      NB:
        length_m: 200
        lanes: [{turns: TR, count: 3, saturation_pcu_h: 927}]
        turns: {T: 556, R: 1711}
    stages: [[EW], [NS]]
    plan: {greens_s: [40, 32], offset_s: 45}

signals: {min_green_s: 10, max_green_s: 62, yellow_s: 3, all_red_s: 2}
weights: {threshold: 90, medium_weight: 90, shift_s: 5}

demand:
  bin_s: 300
  flows:
    - {junction: Sriwedari, approach: EB, class: motorcycle, veh_h: 3774.1}
    - {junction: Sriwedari, approach: EB, class: car, veh_h: 1271.6}
    - {junction: Sriwedari, approach: EB, class: heavy, veh_h: 40.9}
    - {junction: Sriwedari, approach: EB, class: bus, veh_h: 20.4}
    - {junction: Sriwedari, approach: NB, class: motorcycle, veh_h: 1399.7}
    - {junction: Sriwedari, approach: NB, class: car, veh_h: 471.6}
    - {junction: Sriwedari, approach: NB, class: heavy, veh_h: 15.2}
    - {junction: Sriwedari, approach: NB, class: bus, veh_h: 7.6}
    - {junction: Ngapeman, approach: SB, class: motorcycle, veh_h: 1970.9}
    - {junction: Ngapeman, approach: SB, class: car, veh_h: 664.1}
    - {junction: Ngapeman, approach: SB, class: heavy, veh_h: 21.3}
    - {junction: Ngapeman, approach: SB, class: bus, veh_h: 10.7}
    - {junction: Pasar Pon, approach: NB, class: motorcycle, veh_h: 1675.3}
    - {junction: Pasar Pon, approach: NB, class: car, veh_h: 564.5}
    - {junction: Pasar Pon, approach: NB, class: heavy, veh_h: 18.1}
    - {junction: Pasar Pon, approach: NB, class: bus, veh_h: 9.1}

assumed:
  junctions.saturation_pcu_h: >-
    Not given. The paper took its fixed plans from the IHCM formula, so we solved that formula
    backward: with these flows it gives the published cycles and greens.
  junctions.lanes: The cross streets' lanes are given. The main street's are not; we chose three.
  junctions.length_m: The map is lost. We chose blocks of 600 m and 500 m, and entries of 200 to 250 m.
  junctions.turns: >-
    The paper counts each leg, not each turn. Where two approaches feed one exit, they share it in
    proportion to their flows. Nobody joins between junctions, so Ngapeman gets 5,508 vehicles an
    hour from the west where the paper counts 5,583, and Pasar Pon 4,723 for 4,737.
  junctions.plan.offset_s: >-
    Not given. Ngapeman and Pasar Pon share a cycle, so the second follows the first by the
    free-flow travel time.
  junctions.Sriwedari.all_red_s: Table 3 prints 2 s, but its 48 s cycle needs the text's 1 s.
  traffic.free_speed_km_h: Table 6's travel time, less its delay, implies about 40 km/h.
  classes: Not given; the IHCM's values for protected approaches.
  weights: >-
    Med1 and Med2 are lost. Med1 is taken as the weight at which the equations change over, and Med2
    as the 43.4 s at which they meet, so that more weight never gives less green.
  demand.flows: The peak hour's volumes hold all the time, since no profile is given.
  warmup_s: Not given; five minutes fill the street.
  detector_m: Not given; it covers the usual queues.
