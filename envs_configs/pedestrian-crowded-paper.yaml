extends: pedestrian-crowded
description: The pedestrian junction as fitted, with existing flows and 150 pedestrians a crosswalk.

traffic: {saturation_pcu_h: 1900}

assumed:
  traffic: The saturation flow is fitted to the delays of NEMA control in the four situations.
