"""From the stamps that senders give to sample times on one even, monotonic clock.

A stamp is the time that a sender attached to a sample. It becomes a sample time in these steps:

1. `offsets` and `sender_clock` move it from the sender's clock to the recorder's.
2. `losses` counts the samples that a packet counter, or exact stamps, show to be missing.
3. `rate` measures the rate at which the stream really runs, and `patterns` knows stamps that would mislead it.
4. `timeline` removes the jitter, and finds the remaining gaps.

`dejitter` runs steps 2 to 4, for a whole recording or live. Thresholds that give no other reason were chosen by
trial, on the mock senders of the tests and on public recordings.
"""
