extends: jin-ma-road
description: Jin-Ma Road, fitted to the field plan and the two queue rules.

demand:
  flows:
    - approach: EB
      class: car
      veh_h: &cars
             [705.1, 705.1, 755.7, 755.7, 806.3, 806.3, 856.9, 856.9,
              906.4, 906.4, 957, 1007.6, 1007.6, 957, 906.4, 906.4,
              856.9, 856.9, 806.3, 806.3, 755.7, 755.7, 705.1, 705.1]
    - approach: EB
      class: motorcycle
      veh_h: &motorcycles
             [1410.2, 1410.2, 1511.4, 1511.4, 1612.6, 1612.6, 1713.8, 1713.8,
              1812.8, 1812.8, 1914, 2015.2, 2015.2, 1914, 1812.8, 1812.8,
              1713.8, 1713.8, 1612.6, 1612.6, 1511.4, 1511.4, 1410.2, 1410.2]
    - {approach: WB, class: car, veh_h: *cars}
    - {approach: WB, class: motorcycle, veh_h: *motorcycles}
    - {junction: Chang-Mei, approach: NB, class: car, veh_h: 664}
    - {junction: Chang-Mei, approach: NB, class: motorcycle, veh_h: 1328}
    - {junction: Chang-Mei, approach: SB, class: car, veh_h: 664}
    - {junction: Chang-Mei, approach: SB, class: motorcycle, veh_h: 1328}
    - {junction: Chang-Xing, approach: NB, class: car, veh_h: 518.4}
    - {junction: Chang-Xing, approach: NB, class: motorcycle, veh_h: 1036.8}
    - {junction: Chang-Xing, approach: SB, class: car, veh_h: 518.4}
    - {junction: Chang-Xing, approach: SB, class: motorcycle, veh_h: 1036.8}
    - {junction: Dong-Gu, approach: NB, class: car, veh_h: 497.6}
    - {junction: Dong-Gu, approach: NB, class: motorcycle, veh_h: 995.2}
    - {junction: Dong-Gu, approach: SB, class: car, veh_h: 497.6}
    - {junction: Dong-Gu, approach: SB, class: motorcycle, veh_h: 995.2}

assumed:
  demand.flows: >-
    The paper's chart is lost. The shape is that of jin-ma-road. The levels of the main and the
    cross streets are fitted to VQ, MQ and the current plan in Table VII, on fluid arrivals.
