extends: slamet-riyadi-paper
description: Slamet Riyadi Street, with the main and the cross streets each at 80 to 120%.

demand:
  ranges:
    main: {scale: [0.8, 1.2], approaches: [EB]}
    cross: {scale: [0.8, 1.2], approaches: [NB, SB]}

assumed:
  demand.ranges: >-
    The paper does not vary demand. We take the range of the transit priority and left-turn papers,
    for each kind of street.
