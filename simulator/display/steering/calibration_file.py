from simulator.display.steering.calibration import load_calibrations as load_calibrations  # TRANSITIONAL: use that
