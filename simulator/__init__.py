"""The road, the car, what the driver sees and hears, and the virtual participant."""
