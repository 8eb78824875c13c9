//! Logging in and out, lockout, and personal tokens.

use super::app::*;
use serde_json::json;

async fn start() -> (TestApp, Client) {
    let (app, _) = TestApp::start().await;
    let ada = app.person("ada", &["user"]).await;
    (app, ada)
}

#[tokio::test]
async fn every_clients_shape_of_login_works() {
    let (app, _) = start().await;
    let hashed = json!({"digest": digest(PASSWORD), "algorithm": "sha-256"});
    for body in [
        json!({"user": "ADA", "password": PASSWORD}),
        json!({"user": "ada@example.com", "password": hashed}),
        json!({"username": "ada", "password": PASSWORD, "code": "", "resume": null}),
        json!({"user": "", "email": "Ada@Example.com", "password": PASSWORD}),
        json!({"resume": "ada-token"}),
    ] {
        let reply = app.nobody().post("login", body).await.ok();
        assert_eq!(
            (&reply["status"], &reply["data"]["me"]["email"]),
            (&json!("success"), &json!("ada@example.com"))
        );
        reply.client(&app).get("me").await.ok();
    }
    let form =
        app.nobody().with("content-type", "application/x-www-form-urlencoded; charset=utf-8");
    let reply = form
        .send("POST", "login", &format!("user=ada%40example.com&password={PASSWORD}"))
        .await
        .ok();
    let resumed =
        app.nobody().post("login", json!({"resume": reply["data"]["authToken"]})).await.ok();
    assert_eq!(resumed["data"]["authToken"], reply["data"]["authToken"]);
    app.nobody().post("login", json!({"resume": "wrong"})).await.has_status(401);
    app.nobody().post("login", json!({"user": "ada"})).await.refused("invalid-params");
}

#[tokio::test]
async fn a_failed_login_does_not_tell_who_exists() {
    let (app, _) = start().await;
    let admin = app.nobody().logged_in("root", "root-token");
    admin.update("provisioner", json!({"password": NEW_PASSWORD})).await.ok();
    let failure = json!({"success": false, "status": "error", "error": "Unauthorized", "message": "Unauthorized"});
    for name in ["ada", "nobody", "root", "provisioner", &"é".repeat(254), &"𐐀".repeat(254)] {
        assert_eq!(app.log_in(name, NEW_PASSWORD).await.has_status(401).json, failure);
    }
}

#[tokio::test]
async fn wrong_passwords_block_a_name_whether_or_not_it_exists() {
    let (app, _) = start().await;
    app.set("Block_Multiple_Failed_Logins_Attempts_Until_Block_by_User", 2).await;
    app.log_in("ada", "wrong").await;
    app.log_in("ada", PASSWORD).await.ok();
    for names in [["ada", "ada@example.com"], ["nobody", "NOBODY"]] {
        for name in names {
            assert_eq!(app.log_in(name, "wrong").await["error"], "Unauthorized");
        }
        assert_eq!(
            app.log_in(names[0], PASSWORD).await.has_status(401)["error"],
            "error-login-blocked-for-user"
        );
    }
    app.advance(300);
    app.log_in("ada", PASSWORD).await.ok();
}

#[tokio::test]
async fn wrong_passwords_block_an_address_and_its_ipv6_neighbours() {
    let (app, _) = start().await;
    app.set("Block_Multiple_Failed_Logins_Attempts_Until_Block_By_Ip", 2).await;
    let from = async |address, name: &str| {
        let mut client = app.nobody();
        client.address = address;
        client.post("login", json!({"user": name, "password": PASSWORD})).await
    };
    from("2001:db8::1", "one").await.has_status(401);
    from("2001:db8::2", "ada").await.ok();
    from("2001:db8::3", "two").await.has_status(401);
    assert_eq!(from("2001:db8::4", "ada").await["error"], "error-login-blocked-for-ip");
    from("2001:db8:1::1", "ada").await.ok();
    app.set("Block_Multiple_Failed_Logins_Enabled", false).await;
    from("2001:db8::4", "ada").await.ok();
}

#[tokio::test]
async fn logout_by_get_or_post_ends_just_that_token() {
    let (app, ada) = start().await;
    let other = app.log_in("ada", PASSWORD).await.client(&app);
    let script = ada.logged_in("ada", "ada-token");
    for (method, client) in [("GET", &ada), ("POST", &script), ("POST", &other)] {
        assert_eq!(client.send(method, "logout", "").await.ok()["status"], "success");
        client.get("me").await.has_status(401);
    }
}

#[tokio::test]
async fn users_logout_ends_all_tokens() {
    let (app, ada) = start().await;
    ada.post("users.logout", json!({"userId": "root"})).await.has_status(403);
    ada.post("users.logout", json!({})).await.ok();
    ada.logged_in("ada", "ada-token").get("me").await.has_status(401);
    let again = app.log_in("ada", PASSWORD).await.client(&app);
    app.nobody()
        .logged_in("root", "root-token")
        .post("users.logout", json!({"userId": "ada"}))
        .await
        .ok();
    again.get("me").await.has_status(401);
}

#[tokio::test]
async fn a_login_token_expires_and_a_personal_one_does_not() {
    let (app, ada) = start().await;
    app.advance(90 * 86400 - 1);
    ada.get("me").await.ok();
    app.advance(1);
    ada.get("me").await.has_status(401);
    ada.logged_in("ada", "ada-token").get("me").await.ok();
}

#[tokio::test]
async fn personal_tokens_are_made_listed_replaced_and_removed() {
    let (app, ada) = start().await;
    let named = json!({"tokenName": "ci", "bypassTwoFactor": true});
    ada.post("users.generatePersonalAccessToken", named.clone()).await.refused("totp-required");
    let call = async |verb: &str| {
        ada.with_password().post(&format!("users.{verb}PersonalAccessToken"), named.clone()).await
    };
    let first = call("generate").await.ok().text("token");
    call("generate").await.refused("error-token-already-exists");
    let listed = json!({"name": "ci", "createdAt": app.now(), "lastTokenPart": first[37..], "bypassTwoFactor": true});
    assert_eq!(ada.get("users.getPersonalAccessTokens").await.ok()["tokens"][1], listed);

    let second = ada.logged_in("ada", &call("regenerate").await.ok().text("token"));
    ada.logged_in("ada", &first).get("me").await.has_status(401);
    second.update("ada", json!({"bio": "without a second factor"})).await.ok();
    call("remove").await.ok();
    second.get("me").await.has_status(401);
    call("remove").await.refused("error-token-does-not-exists");
    app.assert_consistent().await;
}

#[tokio::test]
async fn a_change_of_ones_own_password_needs_the_current_one_and_keeps_this_session() {
    let (app, ada) = start().await;
    let other = app.log_in("ada", PASSWORD).await.client(&app);
    let own = async |data| ada.post("users.updateOwnBasicInfo", json!({"data": data})).await;
    assert_eq!(
        own(json!({"name": "Ada", "email": "ada@example.com"})).await.ok()["user"]["name"],
        "Ada"
    );
    assert_eq!(own(json!({"statusType": "busy"})).await.ok()["user"]["status"], "busy");
    own(json!({"roles": ["admin"]})).await.refused("invalid-params");
    own(json!({"email": "new@example.com"})).await.says("currentPassword");
    own(json!({"newPassword": NEW_PASSWORD, "currentPassword": digest("wrong")}))
        .await
        .refused("error-invalid-password");
    own(json!({"newPassword": PASSWORD, "currentPassword": digest(PASSWORD)}))
        .await
        .refused("error-password-same-as-current");
    own(json!({"newPassword": NEW_PASSWORD, "currentPassword": digest(PASSWORD)})).await.ok();
    ada.get("me").await.ok();
    other.get("me").await.has_status(401);
    app.log_in("ada", NEW_PASSWORD).await.ok();
}

#[tokio::test]
async fn ones_own_address_needs_the_second_factor_and_guesses_are_counted() {
    let (app, ada) = start().await;
    app.set("Block_Multiple_Failed_Logins_Attempts_Until_Block_by_User", 1).await;
    let phone = app.enrol(&ada).await;
    let body = |password| json!({"data": {"email": "new@example.com", "currentPassword": digest(password)}});
    ada.post("users.updateOwnBasicInfo", body(PASSWORD)).await.refused("totp-required");
    let ada = ada.with_code("totp", &phone.code(0));
    ada.post("users.updateOwnBasicInfo", body("wrong")).await.refused("error-invalid-password");
    ada.post("users.updateOwnBasicInfo", body(PASSWORD))
        .await
        .refused("error-login-blocked-for-user");
}

#[tokio::test]
async fn an_empty_or_misspelt_target_does_not_mean_the_caller() {
    let (_app, admin) = TestApp::start().await;
    for route in ["users.logout", "users.resetTOTP"] {
        for body in [json!({"userId": ""}), json!({"user_id": "ada"})] {
            admin.post(route, body).await.refused("invalid-params");
        }
    }
}
