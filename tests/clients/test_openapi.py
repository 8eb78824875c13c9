"""A seeded schemathesis run over docs/openapi.json: no 5xx, and no reply outside the schema."""

import itertools
from contextlib import ExitStack

import hypothesis
import pytest
import requests
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

import demo
from processes import ROOT

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]

config = schemathesis.Config.from_dict(
    {
        "seed": 1,
        "generation": {"max-examples": 50, "database": "none", "with-security-parameters": False},
        # A method that the description does not list has no schema to be held to.
        "phases": {"coverage": {"unexpected-methods": []}},
    }
)
schema = schemathesis.openapi.from_path(ROOT / "docs/openapi.json", config=config)


class Server:
    """A demo server whose admin can always log in: one that has lost them is replaced."""

    def __init__(self, folder):
        self.folders = (folder / str(number) for number in itertools.count())
        self.process = ExitStack()
        self.statuses = set()
        self.replace()

    def replace(self):
        self.process.close()
        self.url = self.process.enter_context(demo.serve(next(self.folders)))

    def call(self, case):
        response = case.call(base_url=self.url, headers=demo.ADMIN)
        self.statuses.add(response.status_code)
        if case.method == "POST" or "logout" in case.path:
            privileged = requests.get(f"{self.url}/api/v1/settings?count=1", headers=demo.ADMIN)
            if not privileged.ok:
                self.replace()
        return response


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    with server.process:
        yield server
    assert server.statuses - {401, 403}, "no request got past the credentials"


def use_real_names(case):
    """A generated name is hardly ever valid, so half the cases get real ones."""
    real = {"userId": demo.AGENT_ID, "username": "agent2", "roleId": "bot"}
    if case.path.endswith("users.create"):
        real = {"username": "new", "name": "New", "email": "new@example.com", "password": "new"}
    for fields in case.query, case.body:
        if isinstance(fields, dict) and len(repr(fields)) % 2:
            fields.update({key: real[key] for key in real if isinstance(fields.get(key), str)})


@schema.parametrize()
@hypothesis.settings(suppress_health_check=list(hypothesis.HealthCheck), deadline=None)
def test_replies_follow_the_description(case, server):
    use_real_names(case)
    case.validate_response(server.call(case), checks=CHECKS)
