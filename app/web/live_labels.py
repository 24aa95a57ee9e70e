"""What the pages call alerts, automatic steps and webhooks' deliveries. Each state has a tone too."""

from app.web.words import N_

# fmt: off
ALERTS = {
    "bid.succeeded": (N_("A bid is ready"), "info"), "bid.failed": (N_("A bid failed"), "bad"),
    "deadline.near": (N_("A deadline is near"), "warn"), "setpoints.issued": (N_("New set-points"), "info"),
    "delivery.at_risk": (N_("Delivery is at risk"), "bad"),
    "readings.stale": (N_("Readings have stopped"), "warn"),
    "readings.resumed": (N_("Readings have resumed"), "good"),
    "settlement.created": (N_("A day was settled"), "good"),
    "step.failed": (N_("An automatic step needs a person"), "bad"), "webhook.test": (N_("A test"), "info"),
}
STEPS = {
    "bid": N_("Make a bid"), "submit": N_("Mark as submitted"), "remind": N_("Remind of the deadline"),
    "withdraw": N_("Withdraw a bid"), "plan": N_("Plan the day"), "redispatch": N_("Re-dispatch"),
    "settle": N_("Settle the day"),
}
OUTCOMES = {
    "running": (N_("Under way"), "info"), "done": (N_("Done"), "good"), "skipped": (N_("Not needed"), ""),
    "missed": (N_("Missed"), "warn"), "failed": (N_("Failed"), "bad"),
    "referred": (N_("Left to a person"), "warn"),
}
OUTAGES = {"current": (N_("In force"), "bad"), "planned": (N_("To come"), "warn"), "ended": (N_("Over"), "")}
DELIVERIES = {
    "pending": (N_("Waiting"), "warn"), "succeeded": (N_("Received"), "good"),
    "failed": (N_("Given up"), "bad"), "superseded": (N_("Replaced"), ""),
}
CAUSES = {
    "status": N_("The receiver refused it"), "redirect": N_("A redirect, which is not followed"),
    "timeout": N_("No answer in time"), "connection": N_("No connection"),
    "tls": N_("No trusted HTTPS connection"), "bad_answer": N_("The answer was not HTTP"),
    "name_not_found": N_("The host's name was not found"), "not_allowed": N_("The host is not allowed"),
    "worker_lost": N_("Its worker was lost"),
}
DISABLED = {
    "request": N_("It was switched off by hand."), "gone": N_("Its receiver answered that it is gone."),
    "failing": N_("Nothing had reached its receiver for days."),
}
# fmt: on
