"""The deployed stack, through its gateway, queue, bus and stream, with each function's own role.

ministack has every trigger that the template uses, so no event is made up here.
"""

import hashlib
import json
import re
import time
from datetime import datetime, timezone
from urllib.parse import parse_qsl, urlsplit

import pyotp
import pytest

from ministack_stack import MAIL_FROM, Stack, ministack
from processes import eventually, roster

PASSWORD = "Correct-horse-battery-9"


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with ministack(tmp_path_factory.mktemp("ministack")) as url:
        yield url


@pytest.fixture(scope="module")
def stack(endpoint):
    stack = Stack(endpoint, "roster")
    stack.deploy()
    roster(
        *("init", "--stack", stack.name),
        AWS_ENDPOINT_URL=endpoint,
        ADMIN_USERNAME="root",
        ADMIN_EMAIL="root@example.com",
        ADMIN_PASS=PASSWORD,
    )
    return stack


@pytest.fixture(scope="module")
def admin(stack):
    return log_in(stack, "root")


@pytest.fixture
def outgoing(stack, request):
    """A queue that gets Roster's events, as a subscriber would set it up."""
    name = hashlib.sha256(request.node.name.encode()).hexdigest()[:16]
    sqs, events, bus = stack.client("sqs"), stack.client("events"), stack.outputs["EventBusName"]
    url = sqs.create_queue(QueueName=name)["QueueUrl"]
    attributes = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]
    arn = attributes["QueueArn"]
    sender = {"Service": "events.amazonaws.com"}
    allow = {"Effect": "Allow", "Principal": sender, "Action": "sqs:SendMessage", "Resource": arn}
    sqs.set_queue_attributes(
        QueueUrl=url, Attributes={"Policy": json.dumps({"Statement": [allow]})}
    )
    events.put_rule(Name=name, EventBusName=bus, EventPattern='{"source": ["roster"]}')
    events.put_targets(Rule=name, EventBusName=bus, Targets=[{"Id": "queue", "Arn": arn}])

    def event(kind, username):
        return stack.message(
            url, lambda e: (e["detail-type"], e["detail"]["user"]["username"]) == (kind, username)
        )["detail"]

    return event


def post(stack, route, headers, **body):
    reply = stack.http("POST", f"/api/v1/{route}", headers, json=body)
    assert reply.status_code == 200, reply.text
    return reply.json()


def log_in(stack, username):
    data = post(stack, "login", {}, user=username, password=PASSWORD)["data"]
    return {"X-User-Id": data["userId"], "X-Auth-Token": data["authToken"]}


def profile(username):
    return {"username": username, "name": username.title(), "email": f"{username}@example.com"}


def create(stack, admin, username, **fields):
    return post(stack, "users.create", admin, **profile(username), password=PASSWORD, **fields)


def find(stack, admin, username):
    return stack.http("GET", f"/api/v1/users.info?username={username}", admin).json().get("user")


def message(operation, key, data):
    return {
        "id": f"{operation}-{key}",
        "occurredAt": datetime.now(timezone.utc).isoformat(),
        "operation": operation,
        "user": {"importId": key},
        "data": data,
    }


def send(stack, body):
    queue = stack.outputs["ProvisionQueueUrl"]
    stack.client("sqs").send_message(QueueUrl=queue, MessageBody=json.dumps(body))


def publish(stack, source, detail):
    entry = {
        "EventBusName": stack.outputs["EventBusName"],
        "Source": source,
        "DetailType": "Roster Provisioning",
        "Detail": json.dumps(detail),
    }
    assert stack.client("events").put_events(Entries=[entry])["FailedEntryCount"] == 0


def invoke(stack, body):
    function = stack.outputs["ProvisionFunctionName"]
    reply = stack.client("lambda").invoke(FunctionName=function, Payload=json.dumps(body))
    return json.load(reply["Payload"])


def test_an_update_with_a_totp_code_sends_a_verification_mail_that_works(stack, admin):
    create(stack, admin, "operator", roles=["admin"])
    target = create(stack, admin, "target")["user"]["_id"]
    operator = log_in(stack, "operator")
    digest = hashlib.sha256(PASSWORD.encode()).hexdigest()
    by_password = operator | {"x-2fa-method": "password", "x-2fa-code": digest}
    totp = pyotp.TOTP(post(stack, "users.enableTotp", by_password)["secret"])
    now = int(time.time())
    assert len(post(stack, "users.validateTotp", operator, code=totp.at(now))["codes"]) == 12

    # Another client, for which the password factor is not remembered.
    operator["User-Agent"] = "another"
    update = {"userId": target, "data": {"email": "moved@example.com"}}
    challenge = stack.http("POST", "/api/v1/users.update", operator, json=update).json()
    assert (challenge["errorType"], challenge["details"]["method"]) == ("totp-required", "totp")
    # Enrolling used up this step's code.
    by_totp = operator | {"x-2fa-method": "totp", "x-2fa-code": totp.at(now + 30)}
    user = post(stack, "users.update", by_totp, **update)["user"]
    assert user["emails"] == [{"address": "moved@example.com", "verified": False}]

    notice = stack.mail("target@example.com", "Your email address was changed")
    assert notice["Source"] == MAIL_FROM
    text = stack.mail("moved@example.com", "Verify your email address")["BodyText"]
    link = urlsplit(re.search(re.escape(stack.outputs["ApiUrl"]) + r"\S+", text)[0])
    assert stack.http("GET", f"{link.path}?{link.query}").status_code == 200
    assert not find(stack, admin, "target")["emails"][0]["verified"]
    assert stack.http("POST", link.path, data=parse_qsl(link.query)).status_code == 200
    assert find(stack, admin, "target")["emails"][0]["verified"]


def test_a_sent_mail_leaves_the_table(stack, admin):
    create(stack, admin, "welcomed", sendWelcomeEmail=True)
    stack.mail("welcomed@example.com", "Welcome")

    def no_mail_is_queued():
        items = stack.client("dynamodb").scan(TableName=stack.outputs["TableName"])["Items"]
        return not any(item["pk"]["S"].startswith("mail#") for item in items)

    eventually(no_mail_is_queued, "the outbox to delete what it sent")


def test_the_api_may_query_and_delete(stack, admin):
    user_id = create(stack, admin, "listed")["user"]["_id"]
    users = stack.http("GET", "/api/v1/users.list", admin).json()["users"]
    assert user_id in [user["_id"] for user in users]

    post(stack, "users.delete", admin, userId=user_id)

    assert find(stack, admin, "listed") is None


def test_a_joiner_by_queue_and_a_leaver_by_bus_go_out_as_events(stack, admin, outgoing):
    send(stack, message("create", "E-1", profile("joiner")))
    created = outgoing("User Created", "joiner")
    assert find(stack, admin, "joiner")["_id"] == created["userId"]

    publish(stack, "com.example.hr", message("update", "E-1", {"active": False}))
    deactivated = outgoing("User Deactivated", "joiner")
    assert "active" in deactivated["changed"]
    assert deactivated["version"] > created["version"]
    assert find(stack, admin, "joiner")["active"] is False


def test_the_rule_ignores_rosters_own_source(stack, admin):
    publish(stack, "roster", message("create", "E-2", profile("echo")))
    publish(stack, "com.example.hr", message("create", "E-3", profile("later")))

    eventually(lambda: find(stack, admin, "later"), "the later event to be applied")
    assert find(stack, admin, "echo") is None


def test_a_bad_message_reaches_the_rejects_queue_without_its_password(stack, admin):
    data = profile("rejected") | {"email": "no address", "password": PASSWORD}
    send(stack, message("create", "E-4", data))

    queue = stack.outputs["RejectsQueueUrl"]
    reject = stack.message(queue, lambda reject: reject["message"]["id"] == "create-E-4")
    assert reject["reason"]["errorType"] == "error-invalid-email"
    assert PASSWORD not in json.dumps(reject)
    assert find(stack, admin, "rejected") is None


def test_a_direct_invoke_applies_once(stack):
    joiner = message("create", "E-5", profile("direct") | {"password": PASSWORD})

    assert [invoke(stack, joiner)["outcome"] for _ in range(2)] == ["applied", "duplicate"]
    log_in(stack, "direct")


def test_a_direct_invoke_deletes(stack, admin, outgoing):
    invoke(stack, message("create", "E-6", profile("leaver")))
    user_id = find(stack, admin, "leaver")["_id"]

    assert invoke(stack, message("delete", "E-6", {}))["outcome"] == "applied"

    assert find(stack, admin, "leaver") is None
    assert outgoing("User Deleted", "leaver")["userId"] == user_id


def test_the_roles_are_enforced(stack, admin):
    """Without this, the tests above would say nothing about the template's policies."""
    iam = stack.client("iam")
    policy = {"RoleName": stack.physical_id("ApiRole"), "PolicyName": "deny"}
    deny = {"Effect": "Deny", "Action": "dynamodb:BatchGetItem", "Resource": "*"}
    document = {"Version": "2012-10-17", "Statement": [deny]}
    iam.put_role_policy(**policy, PolicyDocument=json.dumps(document))
    try:
        assert stack.http("GET", "/api/v1/me", admin).status_code == 503
    finally:
        iam.delete_role_policy(**policy)
    assert stack.http("GET", "/api/v1/me", admin).status_code == 200


def test_deleting_a_stack_keeps_its_table_and_key_ring(endpoint):
    stack = Stack(endpoint, "short-lived")
    stack.deploy()
    sqs = stack.client("sqs")

    stack.client("cloudformation").delete_stack(StackName=stack.name)

    def queues_are_gone():
        return not sqs.list_queues(QueueNamePrefix=stack.name).get("QueueUrls")

    eventually(queues_are_gone, "the stack to be deleted")
    tables = stack.client("dynamodb").list_tables()["TableNames"]
    assert stack.outputs["TableName"] in tables
    secrets = stack.client("secretsmanager").list_secrets()["SecretList"]
    assert stack.outputs["KeyRingSecret"] in [secret["ARN"] for secret in secrets]
