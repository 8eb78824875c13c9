"""The unmodified PyPI client `rocketchat-API` against `roster serve`."""

import pytest
from rocketchat_API.APIExceptions.RocketExceptions import (
    RocketApiException,
    RocketAuthenticationException,
)
from rocketchat_API.rocketchat import RocketChat

import demo


@pytest.fixture
def url(tmp_path):
    with demo.serve(tmp_path) as url:
        yield url


@pytest.fixture
def admin(url):
    """The client cannot answer a challenge, so it needs a token that bypasses the second factor."""
    return RocketChat(user_id=demo.ADMIN_ID, auth_token=demo.ADMIN_TOKEN, server_url=url)


def create(admin, username):
    return admin.users_create(f"{username}@example.com", "New", demo.PASSWORD, username)["user"]


@pytest.mark.parametrize("name", ["agent2", "agent2@agent.com"])
def test_login_me_and_logout(url, name):
    client = RocketChat(name, demo.PASSWORD, server_url=url)
    assert client.me()["_id"] == demo.AGENT_ID

    assert client.logout()["status"] == "success"

    with pytest.raises(RocketApiException) as refusal:
        client.me()
    assert refusal.value.status_code == 401


def test_a_wrong_password_is_an_authentication_error(url):
    with pytest.raises(RocketAuthenticationException):
        RocketChat("agent2", "wrong", server_url=url)


def test_create_update_and_find(admin):
    user_id = create(admin, "ada")["_id"]

    user = admin.users_update(user_id, name="Ada Okafor", email="ada+hr@example.com")["user"]

    assert user["name"] == "Ada Okafor"
    assert admin.users_info(user_id=user_id)["user"] == user
    assert admin.users_info(username="ada")["user"] == user
    assert admin.users_info(email="ada+hr@example.com")["user"] == user


def test_list_over_several_pages(admin):
    before = [user["username"] for user in admin.users_list()]
    added = [create(admin, f"user{number}")["username"] for number in range(7)]

    assert [user["username"] for user in admin.users_list(count=3)] == sorted(before + added)


def test_a_deactivated_user_cannot_log_in_until_activated(url, admin):
    assert admin.users_set_active_status(demo.AGENT_ID, False)["user"]["active"] is False
    with pytest.raises(RocketAuthenticationException):
        RocketChat("agent2", demo.PASSWORD, server_url=url)

    admin.users_set_active_status(demo.AGENT_ID, True)
    assert RocketChat("agent2", demo.PASSWORD, server_url=url).me()["active"] is True


def test_delete(admin):
    assert admin.users_delete(demo.AGENT_ID)["success"]

    with pytest.raises(RocketApiException) as refusal:
        admin.users_info(user_id=demo.AGENT_ID)
    assert refusal.value.error == "User not found."


def test_a_role_carries_its_permissions(url, admin):
    agent = RocketChat("agent2", demo.PASSWORD, server_url=url)
    role = admin.roles_create("recruiter", description="Adds people")["role"]
    assert role in admin.roles_list()["roles"]

    admin.permissions_update([{"_id": "create-user", "roles": ["admin", role["_id"]]}])
    holders = {entry["_id"]: entry["roles"] for entry in admin.permissions_list_all()["update"]}
    assert set(holders["create-user"]) == {"admin", role["_id"]}

    admin.roles_add_user_to_role(role["_id"], "agent2")
    assert create(agent, "recruited")["username"] == "recruited"

    admin.roles_remove_user_from_role(role["_id"], "agent2")
    with pytest.raises(RocketApiException, match="error-action-not-allowed"):
        create(agent, "refused")

    admin.roles_delete(role["_id"])
    assert role not in admin.roles_list()["roles"]


def test_a_setting_takes_effect(admin):
    setting = "Accounts_BlockedUsernameList"

    admin.settings_update(setting, "ceo")

    assert admin.settings_get(setting)["value"] == "ceo"
    assert {"_id": setting, "value": "ceo"} in list(admin.settings(count=10))
    with pytest.raises(RocketApiException, match="error-blocked-username"):
        create(admin, "ceo")


def test_info_gives_the_api_level(url):
    assert RocketChat(server_url=url).info()["version"] == "8.5"
