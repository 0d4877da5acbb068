"""What markers say of a session: their names, and the periods and trials that they delimit."""
