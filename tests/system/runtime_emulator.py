"""What `sam local` does, without the container: the same emulator, binary and variables."""

import json
import platform
import re
from contextlib import contextmanager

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
    invoke_port, runtime_port, aws_port = free_ports(3)
    aws = f"127.0.0.1:{aws_port}"
    variables = {
        name: re.sub(r"host\.docker\.internal:\d+", aws, value)
        for name, value in sam_local_variables().items()
    }
    command = [
        emulator,
        *("--runtime-interface-emulator-address", f"127.0.0.1:{invoke_port}"),
        *("--runtime-api-address", f"127.0.0.1:{runtime_port}"),
        BINARIES / "roster-api",
    ]
    url = f"http://127.0.0.1:{invoke_port}/2015-03-31/functions/function/invocations"
    with demo.serve(data, "--aws-listen", aws), running(command, env=environment(**variables)):
        wait_for_port(invoke_port)
        yield lambda event: requests.post(url, data=event, timeout=30).json()
