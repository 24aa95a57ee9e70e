"""A plant's day as its operator watches it: what is owed, what is planned, and what was measured."""
