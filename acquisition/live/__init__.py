"""Live streams: LSL and ZeroMQ in and out, and the recorder."""
