"""Only the wiring: the two loops, the clock, start, reload and stop."""
