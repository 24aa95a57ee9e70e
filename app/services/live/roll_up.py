from app.jobs.chores import Chore

ROLL_UP = Chore("roll_up", lambda database, settings: None, every_s=1.0)
