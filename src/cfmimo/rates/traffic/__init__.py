"""Traffic: a loop over slots, in each of which some of the UEs send. No scheme, bound or power rule knows of it.

A *slot* here is a stretch of time, and not a pilot's place as in `channels`.
"""
