"""A plant's day under way, in an operator's words."""
