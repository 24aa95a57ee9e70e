"""A plant's day as one optimisation model, and the check of what comes out of it."""
