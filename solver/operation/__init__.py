"""The operating day: following the plan, steering, and replaying days."""
