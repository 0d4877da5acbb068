"""What differs between people and, less, between one person's days."""

from dataclasses import dataclass

from simulator.participant.seeds import Seeds


@dataclass(frozen=True)
class Traits:
    """One person on one day. Fields without a unit are factors around 1.

    A rhythm's `reactivity` is how much its log amplitude rises from alert to fully drowsy.
    """

    sleepiness: float
    reaction_s: float
    briskness: float
    rating_bias_points: float
    background_uv: float
    alpha_hz: float
    alpha_uv: float
    alpha_reactivity: float
    theta_hz: float
    theta_uv: float
    theta_reactivity: float
    muscle_uv: float
    mains_uv: float
    blink_uv: float
    blinks_per_s: float
    restlessness: float


def draw_traits(person: Seeds, day: Seeds) -> Traits:
    """Draw each trait around its typical value, by one share for the person and a smaller one for the day."""
    lasting = person.scalars("traits")
    passing = day.scalars("traits")

    def vary(typical: float, by_person: float, by_day: float) -> float:
        # Bounded, so that no subject ID happens to name an impossible person.
        return typical * (1 + by_person * lasting.uniform(-1, 1)) * (1 + by_day * passing.uniform(-1, 1))

    return Traits(
        sleepiness=vary(1.0, 0.15, 0.08),
        reaction_s=vary(0.58, 0.2, 0.06),
        briskness=vary(1.0, 0.2, 0.05),
        rating_bias_points=lasting.uniform(-0.7, 0.7),
        background_uv=vary(13.0, 0.15, 0.06),
        alpha_hz=vary(10.0, 0.12, 0.02),
        alpha_uv=vary(4.5, 0.35, 0.12),
        alpha_reactivity=vary(1.0, 0.45, 0.15),
        theta_hz=vary(6.0, 0.12, 0.03),
        theta_uv=vary(3.2, 0.25, 0.12),
        theta_reactivity=vary(1.0, 0.4, 0.15),
        muscle_uv=vary(3.0, 0.4, 0.25),
        mains_uv=vary(2.0, 0.2, 0.6),
        blink_uv=vary(110.0, 0.25, 0.1),
        blinks_per_s=vary(0.25, 0.4, 0.15),
        restlessness=vary(1.0, 0.45, 0.25),
    )
