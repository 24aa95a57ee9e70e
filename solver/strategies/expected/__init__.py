"""`expected`: the bid that earns most on average over whole days."""
