from typer import Exit


def command() -> None:
    """Calibrate the steering wheel. It is remembered for this device."""
    from simulator.display import Window, calibrate_wheel

    with Window(title="Wakelane: wheel calibration", for_subject=True) as window:
        calibration = calibrate_wheel(window)
    if not calibration:
        print("The calibration was called off, and nothing was changed.")
        raise Exit(1)
    print("The calibration was saved.")
