"""Step 3: what does each device want? `collector.py` asks them all."""
