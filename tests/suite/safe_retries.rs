//! What Rocket.Chat lacks: tags, idempotency keys, dry runs and the audit.

use super::app::*;
use serde_json::json;

#[tokio::test]
async fn a_stale_tag_writes_nothing_and_a_login_does_not_make_one_stale() {
    let (app, admin) = TestApp::start().await;
    let created = admin.create("ada", json!({})).await;
    let (first, id) = (created.header("etag").to_owned(), created.user_id());
    app.log_in("ada", PASSWORD).await.ok();
    assert_eq!(admin.get("users.info?username=ada").await.header("etag"), first);

    let updated = admin.with("if-match", &first).update(&id, json!({"bio": "one"})).await.ok();
    let second = updated.header("etag");
    for stale in [first.as_str(), "nonsense", ""] {
        let reply =
            admin.with("if-match", stale).update(&id, json!({"bio": "two"})).await.has_status(412);
        assert_eq!(reply["errorType"], "error-version-mismatch");
    }
    for current in ["*".to_owned(), format!("{first}, {second}"), format!("W/{second}")] {
        admin.with("if-match", &current).update(&id, json!({})).await.ok();
    }
}

#[tokio::test]
async fn a_repeat_gets_the_first_reply_and_does_nothing() {
    let (app, admin) = TestApp::start().await;
    let keyed = admin.with("idempotency-key", "one");
    let first = keyed.create("ada", json!({"sendWelcomeEmail": true, "verified": true})).await.ok();
    admin.update(&first.clone().user_id(), json!({"name": "Changed since"})).await.ok();
    app.advance(86399);
    let repeat = keyed.create("ada", json!({"verified": true, "sendWelcomeEmail": true})).await;
    assert_eq!((&repeat.json, repeat.header("etag")), (&first.json, first.header("etag")));
    assert_eq!(app.take_writes(), [""; 0]);
    app.take_mail().await;

    keyed.create("bob", json!({})).await.refused("error-idempotency-key-reused");
    keyed.update("root", json!({})).await.refused("error-idempotency-key-reused");
    app.script("other", &["admin"])
        .await
        .with("idempotency-key", "one")
        .create("bob", json!({}))
        .await
        .ok();
    app.advance(1);
    keyed.create("cy", json!({})).await.ok();
}

#[tokio::test]
async fn a_refusal_does_not_use_the_key_up_and_a_repeat_needs_no_new_code() {
    let (app, _) = TestApp::start().await;
    app.set("Accounts_TwoFactorAuthentication_RememberFor", 0).await;
    let ada = app.person("ada", &["user"]).await;
    let phone = app.enrol(&ada).await;
    let (keyed, data) = (ada.with("idempotency-key", "one"), json!({"bio": "once"}));
    keyed.update("ada", data.clone()).await.refused("totp-required");
    let keyed = keyed.with_code("totp", &phone.code(0));
    let first = keyed.update("ada", data.clone()).await.ok();
    app.advance(600);
    assert_eq!(keyed.update("ada", data).await.json, first.json);
    keyed
        .with("idempotency-key", "two")
        .update("ada", json!({"bio": "twice"}))
        .await
        .refused("totp-invalid");
}

#[tokio::test]
async fn a_dry_run_checks_everything_and_changes_nothing() {
    let (app, admin) = TestApp::start().await;
    app.script("ada", &["user"]).await;
    let dry = async |query: &str, id: &str, data| {
        let keyed = admin.with("idempotency-key", "one");
        keyed.post(&format!("users.update?{query}"), json!({"userId": id, "data": data})).await
    };
    for query in ["dryRun=true", "dry_run=1", "dryrun=True"] {
        let data = json!({"name": "Ada", "email": "new@example.com", "password": NEW_PASSWORD, "username": "ada"});
        let reply = dry(query, "ada", data).await.ok();
        assert_eq!(
            reply["changed"],
            json!(["email", "name", "password", "personalAccessTokens", "verified"])
        );
        assert_eq!(
            (&reply["user"]["name"], &reply["dryRun"], reply.header("etag")),
            (&json!("Ada"), &json!(true), "\"1\"")
        );
        assert_eq!(app.take_writes(), [""; 0]);
    }
    dry("dryRun=true", "ada", json!({"username": "root"})).await.says("already in use");
    dry("dryRun=true", "root", json!({"active": false})).await.not_allowed("Remove_last_admin");
    dry("dryRun=yes", "ada", json!({"name": "Ada"})).await.says("dryRun");
    admin.post("users.delete?dryRun=true", json!({"userId": "ada"})).await.says("dryRun");
    admin.post("users.delete", json!({"userId": "ada", "dryRun": true})).await.says("dryRun");
    admin
        .with("if-match", "\"9\"")
        .post("users.delete", json!({"userId": "ada"}))
        .await
        .says("If-Match");
    dry("dryRun=false", "ada", json!({"name": "Ada"})).await.ok();
    assert_eq!(admin.user("ada").await["name"], "Ada");
}

#[tokio::test]
async fn the_audit_says_who_changed_what_when_and_from_where() {
    let (app, admin) = TestApp::start().await;
    let id = admin.create("ada", json!({})).await.user_id();
    app.advance(60);
    admin
        .with("user-agent", "sync/1")
        .update(&id, json!({"name": "Ada", "password": NEW_PASSWORD}))
        .await
        .ok();
    let entry = json!({
        "user": {"_id": id, "username": "ada", "active": true},
        "version": 2, "at": "2026-06-01T12:01:00.000Z", "action": "updated",
        "actor": {"_id": "root", "username": "root"},
        "origin": {"via": "http", "requestId": "request-1", "address": "192.0.2.1", "userAgent": "sync/1"},
        "changes": {"name": {"old": "ada", "new": "Ada"}, "password": "changed"},
    });
    assert_eq!(admin.audit(&id).await[0], entry);
}

#[tokio::test]
async fn the_audit_is_paged_newest_first_and_kept_for_its_retention() {
    let (app, admin) = TestApp::start_with(|config| config.audit_retention_days = 10).await;
    for number in 2..=12 {
        app.advance(86400);
        admin.update("root", json!({"bio": number})).await.ok();
    }
    let (mut versions, mut query) = (Vec::new(), Some(String::new()));
    while let Some(cursor) = query {
        let page = admin.get(&format!("audit.users?userId=root&count=4{cursor}")).await.ok();
        versions.extend(
            page["entries"].as_array().unwrap().iter().map(|entry| entry["version"].clone()),
        );
        query = page["nextCursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
    }
    assert_eq!(versions, (3..=12).rev().collect::<Vec<_>>());
}
