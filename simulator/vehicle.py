"""The car."""

from dataclasses import dataclass

from simulator import road

STEP_S = 0.01


@dataclass(frozen=True, slots=True)
class VehicleState:
    """`position` is in road units. `heading_rad` and `steering` (-1 to 1) are positive to the right."""

    distance_m: float = 0.0
    position: float = road.LANE_CENTRE
    heading_rad: float = 0.0
    steering: float = 0.0

    @property
    def deviation(self) -> float:
        return self.position - road.LANE_CENTRE
