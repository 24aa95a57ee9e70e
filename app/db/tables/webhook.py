from app.db.tables.owned import Owned


class WebhookRow(Owned):
    __tablename__ = "webhooks"


class DeliveryRow(Owned):
    __tablename__ = "webhook_deliveries"
