"""Replaying a history through the strategies, day by day."""
