"""Whether a recorded vehicle can bear the measures of lane keeping and steering, and if not, why.

Wakelane's own car is signed and in known units, and may well lie off the road with its wheel untouched. So only the
cars of other programs are doubted.
"""

import numpy as np

from acquisition.channels.units import is_counts
from acquisition.readers.selection import true_runs
from acquisition.session import Session
from acquisition.streams import Floats
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.driving import OFF_THE_ROAD_M, Car, cars_of, stretches_of, unit_of
from experiments.measures.derived.lane_and_wheel import MARGIN_M
from experiments.measures.measure import InputProblem, emptied_by
from experiments.protocol.blocks.registry import DRIVING_KINDS
from simulator.road import LANE_WIDTH, METRES_PER_UNIT

_NEED_THE_SIGN = ("lane_sd_m", "line_crossing_s", "lane_changes")
_NEED_THE_WHEEL = ("microsleeps", "microsleeps_per_h", "large_reversals_per_min", "small_reversals_per_min")
_NEED_THE_CENTRE = (
    *("driving_error_m", "out_of_lane_percent", "departures", "departures_per_h"),
    *("microsleeps", "microsleeps_per_h", "line_crossing_s", "episodes"),
)
_EVERYTHING = (
    "driven_min",
    *_NEED_THE_CENTRE,
    *_NEED_THE_SIGN,
    *_NEED_THE_WHEEL,
)
"""Steering too needs the lane, since the offset says which samples are driving and which are lane changes."""
_LANE_M = LANE_WIDTH * METRES_PER_UNIT
_MOST_FLAG_VALUES = 4
"""A channel with no more different values than this is a flag or a lane's number."""
_SMALLEST_SDLP_M = 0.04
"""People's SDLP is about 0.1 to 0.6 m. Metres that were taken for road units come out 16 times smaller."""
_AT_THE_CENTRE = 0.15
"""An offset is at the lane's centre within this share of its SD. A folded one is there some 7% of the time."""
_NEVER_IN_LANE = 0.9
_OFTEN_OUT_OF_LANE = 0.3
"""Shares of the time. The second is possible for a very sleepy driver, but is likelier for centimetres that were taken
for road units."""
_OTHER_LANE_S = 20.0
"""A driver who stays so long within another lane is more likely driving there than asleep."""
_FULLEST_LOCK_DEG = 1080.0
"""Three turns of the wheel, which is more than a lorry has to one side."""
_SLOWEST_HZ = 5.0
"""Lateral speed and small reversals are taken below 2 Hz, which needs over twice that rate."""
_FASTEST_HZ = 2500.0
"""Simulators and cars log at 10 to 1,000 Hz."""


def empty_lane_columns(session: Session) -> set[str]:
    """The columns that this session's vehicle cannot bear, for others who use its stretches."""
    return emptied_by(vehicle_problems(session))


@once_per_session
def vehicle_problems(session: Session) -> list[InputProblem]:
    cars = cars_of(session)
    if not cars:
        reason = "No vehicle was recorded, so there are no measures of lane keeping or steering."
        return [InputProblem(reason, absent=True)]
    problems = []
    for car in cars:
        problems += _steering_problems(car)
        if not _is_wakelanes(car):
            problems += _rate_problems(car) + _lane_problems(car)
    if not stretches_of(session) and _has_a_drive(session):
        problems.append(InputProblem("The vehicle's stream holds no second of driving with a known lane position."))
    return problems


def _is_wakelanes(car: Car) -> bool:
    return "driving" in car.stream.info.channels


def _has_a_drive(session: Session) -> bool:
    """A protocol may be a vigilance test alone."""
    blocks = session.metadata.get("protocol", {}).get("blocks")
    if not isinstance(blocks, list):
        return True
    return any(isinstance(block, dict) and block.get("kind") in DRIVING_KINDS for block in blocks)


def _rate_problems(car: Car) -> list[InputProblem]:
    rate_hz = car.stream.info.rate_hz
    remedy = "If the rate is wrong, give --rate or --time-unit."
    if rate_hz > _FASTEST_HZ:
        reason = f"No simulator logs a car at {rate_hz:,.0f} Hz, so there are no measures of driving. {remedy}"
        return [InputProblem(reason, _EVERYTHING)]
    if rate_hz < _SLOWEST_HZ:
        reason = (
            f"The vehicle was logged at {rate_hz:.3g} Hz. Time to line crossing, microsleeps and steering reversals "
            f"need {_SLOWEST_HZ:g} Hz, so there are none. {remedy}"
        )
        return [InputProblem(reason, ("line_crossing_s", *_NEED_THE_WHEEL))]
    return []


def _lane_problems(car: Car) -> list[InputProblem]:
    offset_m = car.deviation_m[car.driven & np.isfinite(car.deviation_m)]
    if not len(offset_m):
        return []
    why_not_metres = _why_not_metres(offset_m, unit_of(car.stream, "deviation"))
    if why_not_metres:
        reason = (
            f"The lane offset {why_not_metres}, so there are no measures of driving. Give its unit with --unit "
            "or --scale, or name another column with --kind LABEL=deviation."
        )
        return [InputProblem(reason, _EVERYTHING)]
    on_the_road_m = offset_m[np.abs(offset_m) <= OFF_THE_ROAD_M]
    return _left_out_problems(car) + _sign_problems(on_the_road_m) + _centre_problems(car, on_the_road_m)


def _sign_problems(offset_m: Floats) -> list[InputProblem]:
    if not _is_unsigned(offset_m):
        return []
    reason = (
        "The lane offset comes to 0 but never changes its sign, so it is a distance from the lane's centre. That "
        "gives no SDLP or time to line crossing, and hides lane changes. Export the signed offset if you can."
    )
    return [InputProblem(reason, _NEED_THE_SIGN)]


def _centre_problems(car: Car, offset_m: Floats) -> list[InputProblem]:
    """Whether the offset is measured from the centre of the lane in which the car was meant to be."""
    out_of_lane = float((np.abs(offset_m) > MARGIN_M).mean())
    if out_of_lane > _NEVER_IN_LANE:
        reason = (
            f"The lane offset is out of lane {out_of_lane:.0%} of the time, so it does not count from the lane's "
            "centre, and gives only SDLP and reversals. If it is a position, say so with --kind LABEL=position."
        )
        return [InputProblem(reason, _NEED_THE_CENTRE)]
    in_next_lane_s = _longest_in_another_lane_s(car)
    if in_next_lane_s >= _OTHER_LANE_S:
        reason = (
            f"The car stays a lane's width off centre for {in_next_lane_s:.0f} s. If it had changed lanes, SDLP and "
            "the lane departures are too high: export the offset from the nearest lane's centre."
        )
        return [InputProblem(reason)]
    if out_of_lane > _OFTEN_OUT_OF_LANE:
        return [InputProblem(f"The car is out of lane {out_of_lane:.0%} of the time. Check the offset's --unit.")]
    return []


def _why_not_metres(offset_m: Floats, unit: str) -> str:
    """The end of a sentence about the offset; empty if it can be a lane position in metres."""
    if is_counts(unit):
        return "is in counts of an unknown size"
    usual_m = float(np.median(np.abs(offset_m)))
    if usual_m > _LANE_M:
        return f"puts the car {usual_m:.3g} m from its lane's centre most of the time"
    on_the_road_m = offset_m[np.abs(offset_m) <= OFF_THE_ROAD_M]
    values = len(np.unique(on_the_road_m))
    if values == 1:
        return "never varies"
    if values <= _MOST_FLAG_VALUES:
        return f"takes only {values} different values, as a flag does"
    if on_the_road_m.std() < _SMALLEST_SDLP_M:
        return f"has an SD of {on_the_road_m.std():.2g} m, which is less than any driver's"
    return ""


def _is_unsigned(offset_m: Floats) -> bool:
    """Whether the offset comes to the centre and goes out again, always on the same side.

    One that keeps clear of the centre has lost nothing with its sign, and gives the right SDLP.
    """
    if offset_m.min() < 0 < offset_m.max():
        return False
    away = np.abs(offset_m) > _AT_THE_CENTRE * offset_m.std()
    return len(true_runs(away)) > 1


def _longest_in_another_lane_s(car: Car) -> float:
    in_next_lane = np.abs(np.abs(car.deviation_m) - _LANE_M) <= MARGIN_M
    lengths = [stop - start for start, stop in true_runs(in_next_lane & car.keeping_lane)]
    return max(lengths, default=0) / car.stream.info.rate_hz


def _left_out_problems(car: Car) -> list[InputProblem]:
    """What was left out of an offset that is otherwise sound."""
    problems = []
    if car.lane_changes:
        problems.append(InputProblem(f"{len(car.lane_changes)} lane change(s) are left out of the lane measures."))
    offset_m = car.deviation_m[car.driven]
    coded_s = np.count_nonzero(np.abs(offset_m) > OFF_THE_ROAD_M) / car.stream.info.rate_hz
    if coded_s:
        reason = f"For {coded_s:.3g} s the lane offset is over {OFF_THE_ROAD_M:g} m. That is left out as a lost lane."
        problems.append(InputProblem(reason))
    known_share = float(np.isfinite(offset_m).mean())
    if known_share < 0.5:
        problems.append(InputProblem(f"The lane measures rest on the {known_share:.0%} of the drive with an offset."))
    return problems


def _steering_problems(car: Car) -> list[InputProblem]:
    if car.wheel_deg is None:
        reason = "No steering was recorded, so there are no microsleeps or steering reversals."
        return [InputProblem(reason, absent=True)]
    why_not_degrees = "" if _is_wakelanes(car) else _why_not_degrees(car.wheel_deg[car.driven], car.declared_wheel_unit)
    if why_not_degrees:
        reason = (
            f"The steering {why_not_degrees}, so there are no microsleeps or steering reversals. Give its unit with "
            "--unit or --scale, or name another column with --kind LABEL=steering."
        )
        return [InputProblem(reason, _NEED_THE_WHEEL)]
    if car.wheel_unit != car.declared_wheel_unit:
        return [InputProblem(f"The steering's unit is unknown, and from its range was taken to be {car.wheel_unit}.")]
    return []


def _why_not_degrees(wheel_deg: Floats, unit: str) -> str:
    """The end of a sentence about the steering; empty if it can be a wheel's angle."""
    wheel_deg = wheel_deg[np.isfinite(wheel_deg)]
    if is_counts(unit):
        return "is in counts of an unknown size"
    if not len(wheel_deg):
        return ""
    if np.ptp(wheel_deg) == 0:
        return "never varies"
    if np.abs(wheel_deg).max() > _FULLEST_LOCK_DEG:
        return f"reaches {np.abs(wheel_deg).max():,.0f}°, which no wheel does"
    return ""
