"""What survives a restart. `records.py` is the format, and `saver.py` the one way in and out."""
