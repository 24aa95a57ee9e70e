import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.db.engine import Database
from app.services.keys import find_key
from solver.core.errors import InputError


def test_keys_are_created_listed_and_revoked(database_url):
    def run(*arguments):
        env = {"PEAKBID_DATABASE_URL": database_url}
        return CliRunner().invoke(cli, ["keys", *arguments], env=env, catch_exceptions=False).stdout

    (key,) = run("create", "--tenant", "[acme]").splitlines()
    (reader,) = run("create", "--tenant", "other", "--read-only", "--label", "auditor").splitlines()
    listed = json.loads(run("list", "--json"))
    assert [(k["tenant"], k["access"]) for k in listed] == [("[acme]", "read_write"), ("other", "read_only")]
    assert "[acme]" in run("list") and key not in run("list", "--json")
    assert "acme" not in run("list", "--tenant", "other")
    with closing(Database(database_url)) as database:
        for secret, named in ((key, listed[0]["id"]), (reader, reader)):
            assert find_key(database, secret=secret)
            run("revoke", named)
            assert find_key(database, secret=secret) is None
    with pytest.raises(InputError, match="keys list"):
        run("revoke", "nothing")
    with pytest.raises(InputError, match="tenant"):
        run("create", "--tenant", " ")
