extends: kingston-pike-paper
description: Kingston Pike at 80 to 120% of its turning volumes, with no background cycle.

traffic: {bay_overflow_m: 30}

# Within the 130 s cycle no learner can match a controller that is merely retimed.
left_turn: {free: true, min_extension_s: 1}

demand:
  scale: [0.8, 1.2]  # the five volume cases

assumed:
  traffic.bay_overflow_m: A full bay's queue can take one lane of the rest of the link, as on SUMO.
