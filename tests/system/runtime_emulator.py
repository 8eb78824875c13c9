"""What `sam local` does, without the container: the same emulator, binary and variables."""

import json
import platform
from contextlib import contextmanager
from urllib.parse import urlsplit

import requests

import demo
import template
from processes import BINARIES, ROOT, environment, free_ports, running, wait_for_port

OVERRIDES = json.loads((ROOT / "tests/system/sam-local.json").read_text())["ApiFunction"]


def sam_local_variables():
    """SAM takes the template's variables, and ignores an override of any other."""
    parameters = template.load()["Parameters"]
    return {
        name: OVERRIDES.get(name) or str(parameters[value["Ref"]]["Default"])
        for name, value in template.variables("ApiFunction").items()
    }


@contextmanager
def api_function(data):
    """Yields a function that hands `roster-api` an event and returns its reply."""
    architecture = "arm64" if platform.machine() == "aarch64" else "x86_64"
    pattern = f".tools/sam/lib/*/site-packages/samcli/local/rapid/aws-lambda-rie-{architecture}"
    (emulator,) = ROOT.glob(pattern)
    invoke_port, runtime_port, table_port, secrets_port = free_ports(4)

    variables = sam_local_variables()
    for service, port in ("DYNAMODB", table_port), ("SECRETS_MANAGER", secrets_port):
        name = f"AWS_ENDPOINT_URL_{service}"
        variables[name] = urlsplit(variables[name])._replace(netloc=f"127.0.0.1:{port}").geturl()

    listeners = [
        *("--dynamodb-listen", f"127.0.0.1:{table_port}"),
        *("--secrets-listen", f"127.0.0.1:{secrets_port}"),
    ]
    command = [
        emulator,
        *("--runtime-interface-emulator-address", f"127.0.0.1:{invoke_port}"),
        *("--runtime-api-address", f"127.0.0.1:{runtime_port}"),
        BINARIES / "roster-api",
    ]
    url = f"http://127.0.0.1:{invoke_port}/2015-03-31/functions/function/invocations"
    with demo.serve(data, *listeners), running(command, env=environment(**variables)):
        wait_for_port(invoke_port)
        yield lambda event: requests.post(url, data=event, timeout=30).json()
