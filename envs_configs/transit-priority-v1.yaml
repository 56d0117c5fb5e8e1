extends: transit-priority-paper
description: The paper's two junctions, with the minor streets at 80 to 120%.

priority: {one_extension: false, give_way_below: 0.25}

demand:
  ranges:
    minor: {scale: [0.8, 1.2], approaches: [EB, WB]}  # Table 5
