"""The market's side: announcements, settlement rules, awards and baselines."""
