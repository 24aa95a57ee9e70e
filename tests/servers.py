"""A private PostgreSQL, PgBouncer and Redis, on free loopback ports, each with a password.

`python -m tests.servers COMMAND...` runs a command, such as the tests, with PostgreSQL and Redis.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis

from tests.stacks import free_port, until

# PostgreSQL refuses to run as root.
AS_POSTGRES = {"user": "postgres"} if os.geteuid() == 0 else {}


def _program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = str(debian[-1]) if debian else shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert found, f"{name} is not installed; on Debian: apt-get install postgresql pgbouncer redis-server"
    return found


class _Server:
    stop_signal = signal.SIGKILL

    def __init__(self):
        self.port = free_port()
        self.password = secrets.token_hex(12)
        self.folder = Path(tempfile.mkdtemp(prefix="peakbid-server-"))
        self.process = None

    def _start(self, command, **options):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, **options)

        def up():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            return self._answers()

        until(up)

    def _answers(self):
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True

    @contextmanager
    def frozen(self):
        """Its port still accepts connections, but nothing answers."""
        first = psutil.Process(self.process.pid)
        first.suspend()
        processes = [first, *first.children()]
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def stop(self):
        """Without warning, as in a power cut."""
        self.process.send_signal(self.stop_signal)
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)


class Postgres(_Server):
    stop_signal = signal.SIGQUIT

    def __init__(self, *, durable=True):
        super().__init__()
        self.url = f"postgresql://peakbid:{self.password}@127.0.0.1:{self.port}/postgres"
        self._fsync = "on" if durable else "off"
        (self.folder / "password").write_text(self.password)
        if AS_POSTGRES:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "postgres")
        options = "-D data -U peakbid -E UTF8 --locale=C --auth=scram-sha-256 --pwfile=password --no-sync"
        command = [_program("initdb"), *options.split()]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **AS_POSTGRES)

    def start(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c fsync={self._fsync}"
        self._start([_program("postgres"), *options.split(), "-c", "max_connections=200"], **AS_POSTGRES)


class PgBouncer(_Server):
    """In transaction mode, giving each transaction the connection that has rested longest."""

    def __init__(self, postgres):
        super().__init__()
        self.url = postgres.url.replace(f":{postgres.port}/", f":{self.port}/")
        (self.folder / "users").write_text(f'"peakbid" "{postgres.password}"\n')
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\nserver_round_robin = 1\ndefault_pool_size = 4\n"
        )
        if AS_POSTGRES:
            shutil.chown(self.folder, "postgres")

    def start(self):
        self._start([_program("pgbouncer"), "pgbouncer.ini"], **AS_POSTGRES)


class Redis(_Server):
    def __init__(self):
        super().__init__()
        self.url = f"redis://:{self.password}@127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self._ports = f"--port {self.port}"

    def start(self):
        options = f"--bind 127.0.0.1 {self._ports} --requirepass {self.password}"
        self._start([_program("redis-server"), *options.split(), "--save", ""])

    def _answers(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False


class TlsRedis(Redis):
    """With a self-signed certificate for `name`, such as IP:127.0.0.1. `client` asks on a plain port."""

    def __init__(self, name):
        super().__init__()
        tls_port = until(lambda: (port := free_port()) != self.port and port)
        self.url = f"rediss://:{self.password}@127.0.0.1:{tls_port}/0"
        self.certificate = self.folder / "certificate.pem"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=broker"
        files = f"-keyout key.pem -out certificate.pem -addext subjectAltName={name}"
        command = [_program("openssl"), *request.split(), *files.split()]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        self._ports += f" --tls-port {tls_port} --tls-auth-clients no"
        self._ports += " --tls-cert-file certificate.pem --tls-key-file key.pem"


def main(command):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Postgres(durable=False) as postgres, Redis() as broker:
        urls = {"PEAKBID_TEST_POSTGRES_URL": postgres.url, "PEAKBID_TEST_REDIS_URL": broker.url}
        return subprocess.run(command, env={**os.environ, **urls}, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
