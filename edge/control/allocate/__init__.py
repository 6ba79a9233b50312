"""Step 4: who gets the room? Loads in order of need, then the batteries, then PV. `allocator.py` makes the pass."""
