"""The highway of Lin and others (2005), in road units: 0 is its left edge and 256 its right."""

WIDTH = 256.0
LANE_WIDTH = 60.0
CAR_WIDTH = 32.0
METRES_PER_UNIT = 3.75 / LANE_WIDTH
SPEED_M_S = 100 / 3.6

LANE_EDGES = ((0.0, 60.0), (64.0, 124.0), (132.0, 192.0), (196.0, 256.0))
"""Between the lanes lie two stripes of 4 units and a median of 8."""
LANE_CENTRE = sum(LANE_EDGES[2]) / 2
"""The middle of lane three, which the driver keeps to."""

DEPARTURE_DEVIATION = (LANE_WIDTH - CAR_WIDTH) / 2
"""Beyond this deviation the car's side is over the lane's edge."""
