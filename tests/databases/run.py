"""Starts PostgreSQL and MariaDB on loopback ports, runs test_preset.py on them, and stops them."""

import contextlib
import glob
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEARCHED = os.pathsep.join(
    [*glob.glob("/usr/lib/postgresql/*/bin"), "/usr/sbin", os.environ["PATH"]]
)
AS_USER = {"user": "nobody"} if os.geteuid() == 0 else {}  # neither server runs as root


def program(name):
    advice = "on Debian: apt-get install postgresql mariadb-server"
    return shutil.which(name, path=SEARCHED) or sys.exit(f"{name} is not installed; {advice}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def server(folder, prepare, command, is_ready):
    options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **AS_USER}
    subprocess.run(prepare, check=True, **options)
    with subprocess.Popen(command, **options) as process:
        try:
            for _ in range(300):
                if subprocess.run(is_ready, **options).returncode == 0:
                    break
                time.sleep(0.1)
            yield
        finally:
            process.terminate()


def postgresql(folder, port):
    data, address = f"{folder}/postgresql", ["-h", "127.0.0.1", "-p", str(port)]
    prepare = [program("initdb"), "--auth=trust", "--username=tests", data]
    command = [program("postgres"), "-D", data, "-k", folder, "-c", "deadlock_timeout=50", *address]
    return server(folder, prepare, command, [program("pg_isready"), *address])


def mariadb(folder, port):
    common = ["--no-defaults", f"--datadir={folder}/mariadb"]
    address = [f"--socket={folder}/mariadb.sock"]
    command = [program("mariadbd"), *common, *address, "--skip-grant-tables"]
    command += ["--bind-address=127.0.0.1", f"--port={port}"]
    is_ready = [program("mariadb-admin"), "--no-defaults", *address, "ping"]
    return server(folder, [program("mariadb-install-db"), *common], command, is_ready)


with tempfile.TemporaryDirectory() as folder:
    if AS_USER:
        shutil.chown(folder, **AS_USER)
    ports = {"POSTGRESQL_PORT": free_port(), "MARIADB_PORT": free_port()}
    with postgresql(folder, ports["POSTGRESQL_PORT"]), mariadb(folder, ports["MARIADB_PORT"]):
        here = Path(__file__).parent
        tests = [sys.executable, "-m", "pytest", "--noconftest", str(here), *sys.argv[1:]]
        environment = os.environ | {name: str(port) for name, port in ports.items()}
        sys.exit(subprocess.run(tests, env=environment).returncode)
