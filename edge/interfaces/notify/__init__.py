"""Tells a person, by an HTTP POST, when a problem begins and when it ends."""
