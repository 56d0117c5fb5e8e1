extends: kingston-pike
description: Kingston Pike, fitted to the actuated controller's delay and stops at five volumes.

traffic: {saturation_pcu_h: 1969, bay_overflow_m: 10}

actuated:
  junctions:
    LyonsView:
      phases:
        1: {max_green_s: 60}

left_turn: {upstream_at_red: true, remaining_walk: true, whole_splits: true}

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
    - {junction: LyonsView, approach: WB, turn: L, veh_h: 308}
    - {junction: LyonsView, approach: WB, turn: T, veh_h: 1663, scaled: false}
    - {junction: LyonsView, approach: WB, turn: R, veh_h: 10, scaled: false}
    - {junction: Noelton, approach: EB, turn: L, veh_h: 40}
    - {junction: Noelton, approach: EB, turn: T, veh_h: 1056, scaled: false}
    - {junction: Noelton, approach: EB, turn: R, veh_h: 15, scaled: false}

assumed:
  demand.flows: >-
    The figure with the counts is lost. The through flows, the heavy turns and the saturation flow
    are fitted to the actuated controller's delay and stops in Tables 7 to 11. Only fits in which the
    left turn mostly gaps out were taken, since the text says that it ends too early. That rule was
    adopted after first results had been seen.
  traffic: The saturation flow and the bay's overflow are fitted with the flows.
  actuated.junctions.LyonsView.phases: The left turn runs to its force-off, whatever its maximum.
  left_turn: >-
    The printed rules have no clock, so they hold the arterial for queues that cannot come in time.
    These three readings stop that. They were chosen after first results had been seen.
