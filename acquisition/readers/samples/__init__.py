"""Tables of samples: guess, describe, then read.

1. `layouts` opens the table, with what is known of the program that wrote it.
2. `guess_from_headings` describes it by its headings and first cells, and `time_columns` finds its clocks.
3. `rows` reads the rows that the description asks for.
4. `guess_from_values` completes the description with what only the values show.
5. `reader` makes a session that obeys the description, with `timebase` for its times and `marks` for its events.
"""
