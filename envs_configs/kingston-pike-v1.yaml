extends: kingston-pike-paper
description: Kingston Pike, with the turns and side streets at 80 to 120%.

demand:
  scale: [0.8, 1.2]  # the five volume cases

left_turn: {free: true, min_extension_s: 1}
