"""A bid's outlook in plain words."""

from app.web.words import Words
from solver.schemas import Outlook


def headline(_: Words, outlook: Outlook) -> str:
    """No finer than a few hundred past days can tell."""
    probability = outlook.penalty_probability
    if not outlook.offered_kwh:
        return _("Nothing is offered, so nothing can be penalised")
    if probability * (outlook.days + 1) < 0.999:
        return _("Fewer than one day in {count} should be penalised", count=outlook.days)
    if probability >= 0.95:
        return _("Nearly every day will be penalised")
    if probability >= 0.28:
        return _("About {count} days in 10 will be penalised", count=round(10 * probability))
    days = 1 / probability
    step = 1 if days < 15 else 5 if days < 50 else 10
    return _("About one day in {count} will be penalised", count=step * round(days / step))


def tone(outlook: Outlook, *, is_doubted: bool) -> str:
    probability = outlook.penalty_probability
    return "good" if probability <= 0.1 and not is_doubted else "warn" if probability <= 0.3 else "bad"
