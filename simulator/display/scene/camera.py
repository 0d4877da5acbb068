"""Where the driver's eye is, and how the world lands on a screen of a given size."""

import math
from dataclasses import dataclass

from simulator.road import METRES_PER_UNIT, WIDTH
from simulator.vehicle import VehicleState

EYE_HEIGHT_M = 1.35
ROAD_WIDTH_M = WIDTH * METRES_PER_UNIT
_MAX_HEADING_RAD = 1.2
"""A recording from another simulator may hold any heading, and the tangent must stay finite."""


@dataclass(frozen=True, slots=True)
class Camera:
    """The eye is on the car's centre line, so that left and right deviations look alike.

    Heading slides the picture sideways instead of rotating the world. At a highway's headings the two
    cannot be told apart, and every screen row keeps one depth, which is what makes the ground cheap.
    """

    width: int
    height: int

    @property
    def unit(self) -> float:
        """The length that the picture scales with: wider screens see more land, taller ones more sky."""
        return min(self.height, self.width / 1.25)

    @property
    def focal_px(self) -> float:
        return 1.35 * self.unit

    @property
    def horizon(self) -> int:
        return self.row(0.61)

    @property
    def ground_end(self) -> int:
        """The row from which the dashboard hides everything."""
        return self.row(0.19)

    def row(self, units_above_bottom: float) -> int:
        return round(self.height - units_above_bottom * self.unit)

    def vanishing_x(self, state: VehicleState) -> float:
        """Return the column towards which the road runs."""
        heading_rad = max(-_MAX_HEADING_RAD, min(_MAX_HEADING_RAD, state.heading_rad))
        return self.width / 2 - self.focal_px * math.tan(heading_rad)
