"""The public functions and classes. Each turns Python arguments into a call of `experiments`, as a command does."""
