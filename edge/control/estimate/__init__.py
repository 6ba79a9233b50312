"""Step 1: what flows now, and how sure are we? `estimator.py` puts the parts together."""
