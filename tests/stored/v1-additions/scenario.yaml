version: 1
extends: transit-priority-paper
horizon_s: 600
priority: {one_extension: false, give_way_below: 0.25}
sumo: {enter_through_lanes: true}
demand:
  scale: [0.9, 1.1]
  ranges:
    minor: {scale: [0.8, 1.2], approaches: [EB, WB]}
