"""Sessions, streams, clocks, transports and files."""
