from app.jobs.chores import Chore

SEND = Chore("webhooks", lambda database, settings: None, every_s=1.0)
