# Best fit to the actuated column (delay, its deviation, stops) among fits whose left turn mostly gaps out.
extends: kingston-pike
traffic: {saturation_pcu_h: 1969, bay_overflow_m: 10}
demand:
  flows:
  - {junction: Noelton, approach: WB, turn: L, veh_h: 10, scaled: false}
  - {junction: Noelton, approach: WB, turn: T, veh_h: 1880, scaled: false}
  - {junction: Noelton, approach: WB, turn: R, veh_h: 40, scaled: false}
  - {junction: Noelton, approach: SB, turn: L, veh_h: 40}
  - {junction: Noelton, approach: SB, turn: T, veh_h: 5}
  - {junction: Noelton, approach: SB, turn: R, veh_h: 70}
  - {junction: Noelton, approach: NB, turn: L, veh_h: 30}
  - {junction: Noelton, approach: NB, turn: T, veh_h: 5}
  - {junction: Noelton, approach: NB, turn: R, veh_h: 15}
  - {junction: LyonsView, approach: EB, turn: T, veh_h: 818, scaled: false}
  - {junction: LyonsView, approach: EB, turn: R, veh_h: 40, scaled: false}
  - {junction: LyonsView, approach: NB, turn: L, veh_h: 19}
  - {junction: LyonsView, approach: NB, turn: T, veh_h: 1}
  - {junction: LyonsView, approach: NB, turn: R, veh_h: 284}
  - {junction: LyonsView, approach: SB, turn: L, veh_h: 9}
  - {junction: LyonsView, approach: SB, turn: T, veh_h: 4}
  - {junction: LyonsView, approach: SB, turn: R, veh_h: 4}
  - {junction: LyonsView, approach: WB, turn: L, veh_h: 318}
  - {junction: LyonsView, approach: WB, turn: T, veh_h: 1653, scaled: false}
  - {junction: LyonsView, approach: WB, turn: R, veh_h: 10, scaled: false}
  - {junction: Noelton, approach: EB, turn: L, veh_h: 40}
  - {junction: Noelton, approach: EB, turn: T, veh_h: 1056, scaled: false}
  - {junction: Noelton, approach: EB, turn: R, veh_h: 15, scaled: false}
junctions:
  LyonsView:
    approaches:
      WB:
        lanes:
        - {turns: L, group: '1', bay_m: 72}
        - {turns: TR, count: 2, group: A}
actuated:
  junctions:
    LyonsView:
      phases:
        '1': {max_green_s: 60}
left_turn: {upstream_at_red: true, remaining_walk: true, whole_splits: true}
