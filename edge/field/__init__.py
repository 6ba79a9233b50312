"""Sense and act: the links to the devices, the expiry of their readings, and the writes with their read-back."""
