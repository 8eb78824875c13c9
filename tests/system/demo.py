"""The server that `make run` starts, and the accounts that it seeds."""

import subprocess
from contextlib import contextmanager

from processes import BINARIES, environment, running

PASSWORD = "Sample-passw0rd-1"
ADMIN_ID = "rbAXPnMktTFbNpwtJ"
ADMIN_TOKEN = "RScctEHSmLGZGywfIhWyRpyofhKOiMoUIpimhvheU3f"
ADMIN = {"X-User-Id": ADMIN_ID, "X-Auth-Token": ADMIN_TOKEN}
AGENT_ID = "PMGoujw82oETsaw9828rQh2oXM"
READY = "Roster is listening on "


@contextmanager
def serve(data, *options):
    """Yields the server's URL."""
    command = [BINARIES / "roster", "serve", "--demo", "--data", data, "--listen", "127.0.0.1:0"]
    with running(
        [*command, *options], env=environment(), stdout=subprocess.PIPE, text=True
    ) as server:
        ready = next((line for line in server.stdout if line.startswith(READY)), None)
        assert ready, "the server stopped before it was ready"
        yield ready.removeprefix(READY).strip()
