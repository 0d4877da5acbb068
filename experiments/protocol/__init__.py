"""What a session consists of, as a TOML file."""
