"""The publishing lock on a real PostgreSQL server, where this machine has one."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import optuna
import pytest
from sqlalchemy import create_engine, text

from analytic_vs_search import InputError, audit
from analytic_vs_search.storage.database_lock import exclusively
from tests.helpers import free_port, run

pytest.importorskip("psycopg2")
PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
pytestmark = pytest.mark.skipif(PROGRAMS is None, reason="needs PostgreSQL's server")


@pytest.fixture
def url():
    """A server that ends a session once it has idled in a transaction for half a second."""
    with tempfile.TemporaryDirectory() as folder:
        user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [PROGRAMS / program, "-D", folder, *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        port = free_port()
        settings = f"-h 127.0.0.1 -p {port} -k {folder} -c idle_in_transaction_session_timeout=500"
        call("initdb", "--auth=trust", "--username=tester", "--no-sync")
        call("pg_ctl", "-o", settings, "start")
        try:
            yield f"postgresql+psycopg2://tester@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "--mode=immediate", "stop")


def test_the_lock_outlasts_a_timeout_on_idle_transactions(url):
    engine = create_engine(url)

    def held():
        with engine.connect() as other:
            return other.scalar(text("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"))

    with exclusively(engine):
        time.sleep(1.5)
        assert held() == 1
    assert held() == 0
    run(problems="f1", optimizers="gd", tuners="tpe", storage=url)
    assert "f1/gd/tpe/0" in optuna.get_all_study_names(url)


def test_an_audit_needs_only_the_right_to_read(url):
    with pytest.raises(InputError, match="not Optuna's"):
        audit(url)
    run(problems="f1", optimizers="gd", tuners="random", trials=30, storage=url)
    read_only = f"{url}?options=-c%20default_transaction_read_only%3Don"
    assert audit(read_only, "f1/gd/random/0").mattered == ["learning_rate"]
