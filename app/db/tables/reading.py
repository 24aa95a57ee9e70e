from app.db.tables.owned import Owned


class OutageRow(Owned):
    __tablename__ = "outages"
