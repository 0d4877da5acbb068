"""Compare conditions or groups over subjects, from the tables of their sessions."""
