"""`wakelane report`: the page and the tables of a session or a study."""
