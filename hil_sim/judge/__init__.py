"""Holds the controller to the manual's promises, by what the plant really does. It shares no code with it."""
