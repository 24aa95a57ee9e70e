from contextlib import closing

from app.db.engine import Database
from app.db.migrate import migrate
from app.db.tables.tenant import FIRST_TENANT_ID
from app.services.bid_documents import BidFilter
from app.services.bids import list_bids
from app.services.example import seed
from app.services.scope import Scope
from tests.stacks import settings_for


def test_the_example_is_stored_once(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        assert (bid_id := seed(database)) == seed(database)
        scope = Scope(database, settings_for(database_url), FIRST_TENANT_ID)
        assert [(b.id, b.status) for b in list_bids(scope, where=BidFilter()).items] == [(bid_id, "queued")]
