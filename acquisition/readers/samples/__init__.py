"""Tables of samples: guess, describe, then read.

1. `layouts` opens the table, with what is known of the program that wrote it. A few layouts have code in `vendors`.
2. `guessing` makes its `TableDescription`, with a `guess_...` module for each question. `rows` reads the numbers.
3. `reader` makes the session that the description asks for, with `timebase` for its times and `marks` for its events.
"""
