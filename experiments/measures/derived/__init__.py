"""What is derived from a session for several measures and figures. Each is a function of it, computed once."""
