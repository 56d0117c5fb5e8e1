extends: pedestrian-high
description: The pedestrian junction as fitted, with high flows and 50 pedestrians a crosswalk.

traffic: {saturation_pcu_h: 1900}

assumed:
  traffic: The saturation flow is fitted to the delays of NEMA control in the four situations.
