extends: transit-priority-paper
description: The transit paper's two junctions, with the minor streets at 80 to 120%.

# With the paper's rules alone, a learner saves under 1% on priority with a queue limit.
priority: {one_extension: false, give_way_below: 0.25}

demand:
  ranges:
    minor: {scale: [0.8, 1.2], approaches: [EB, WB]}  # Table 5
