//! Messages in any order leave the same user.

use super::app::*;
use super::provision::{joiner, message};
use fastrand::Rng;
use serde_json::{Value, json};

fn about_ada(id: &str, minute: u32, operation: &str, data: Value) -> Value {
    message(id, minute, operation, json!({"importId": "7"}), data)
}

async fn start() -> (TestApp, Client) {
    let (app, admin) = TestApp::start().await;
    app.declare_text_fields(&["team", "desk"]).await;
    (app, admin)
}

/// As a queue would: what is early comes again, until nothing more can be done.
async fn deliver(app: &TestApp, mut queue: Vec<Value>) {
    loop {
        let mut again = Vec::new();
        for message in &queue {
            match app.provision(message.clone()).await {
                Ok(answer) => assert_ne!(answer["outcome"], "rejected", "{message}: {answer}"),
                Err(_) => again.push(message.clone()),
            }
        }
        if again.len() == queue.len() {
            return;
        }
        queue = again;
    }
}

async fn ada(admin: &Client) -> Value {
    let mut user = admin.get("users.info?importId=7").await["user"].clone();
    user.as_object_mut().map(|user| user.remove("_id"));
    user
}

fn some_data(random: &mut Rng, mut data: Value) -> Value {
    for _ in 0..random.usize(1..4) {
        let (flag, pick) = (random.bool(), random.usize(..3));
        let (field, value) = match random.usize(..12) {
            0 => ("name", json!(format!("Name {pick}"))),
            1 => ("username", json!(format!("ada{pick}"))),
            2 | 3 => ("email", json!(format!("ada{pick}@example.com"))),
            4 | 5 => ("verified", json!(flag)),
            6 | 7 => ("active", json!(flag)),
            8 => ("status", ["busy", "away", "online"][pick].into()),
            9 => ("roles", vec![["user", "bot", "guest"][pick]].into()),
            10 => ("bio", ["", "one", "two"][pick].into()),
            _ => ("customFields", json!({if flag { "team" } else { "desk" }: pick.to_string()})),
        };
        data[field] = value;
    }
    data
}

/// A create, then updates, upserts, and now and then a delete. Some share their minute.
fn some_messages(random: &mut Rng) -> Vec<Value> {
    let mut messages = vec![about_ada("0", 0, "create", joiner())];
    let mut minute = 1;
    for id in 1..8 {
        let (operation, data) = match random.usize(..10) {
            0 => ("delete", Value::Null),
            1 | 2 => ("upsert", some_data(random, joiner())),
            3 => ("upsert", some_data(random, json!({}))),
            _ => ("update", some_data(random, json!({}))),
        };
        minute += random.u32(..3);
        messages.push(about_ada(&id.to_string(), minute, operation, data));
    }
    messages
}

#[tokio::test]
async fn any_shuffle_and_duplication_ends_in_the_same_user() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let messages = some_messages(&mut random);
        let (app, admin) = start().await;
        deliver(&app, messages.clone()).await;
        let expected = ada(&admin).await;
        for _ in 0..3 {
            let mut shuffled = messages.clone();
            shuffled.extend(random.choose_multiple(messages.clone(), 3));
            random.shuffle(&mut shuffled);
            let (app, admin) = start().await;
            deliver(&app, shuffled.clone()).await;
            let order: Vec<_> = shuffled.iter().map(Value::to_string).collect();
            assert_eq!(ada(&admin).await, expected, "seed {seed}:\n{}", order.join("\n"));
        }
    }
}

#[tokio::test]
async fn a_late_activation_does_not_let_a_leaver_back_in() {
    let (app, admin) = start().await;
    let messages = vec![
        about_ada("join", 1, "create", joiner()),
        about_ada("leave", 5, "update", json!({"active": false})),
        about_ada("still gone", 20, "update", json!({"active": false})),
        about_ada("late", 10, "upsert", json!({"active": true, "bio": "still applies"})),
        about_ada("same moment", 20, "update", json!({"active": true})),
    ];
    deliver(&app, messages).await;
    let user = ada(&admin).await;
    assert_eq!((&user["active"], &user["bio"]), (&json!(false), &json!("still applies")));
}

#[tokio::test]
async fn a_change_over_http_counts_at_its_own_time() {
    let (app, admin) = start().await;
    deliver(&app, vec![about_ada("join", 1, "create", joiner())]).await;
    let id = admin.get("users.info?importId=7").await.user_id();
    admin.post("users.setActiveStatus", json!({"userId": id, "activeStatus": false})).await.ok();
    let mut activation = about_ada("before", 59, "update", json!({"active": true}));
    deliver(&app, vec![activation.clone()]).await;
    assert_eq!(ada(&admin).await["active"], false);
    (activation["id"], activation["occurredAt"]) = ("after".into(), "2026-06-01T12:00:01Z".into());
    deliver(&app, vec![activation]).await;
    assert_eq!(ada(&admin).await["active"], true);
}

#[tokio::test]
async fn a_late_upsert_does_not_bring_back_a_deleted_user_under_any_key() {
    let (app, admin) = start().await;
    app.script("ada", &["user"]).await;
    admin.post("users.delete", json!({"userId": "ada"})).await.ok();
    for (id, key) in [
        json!({"username": "ADA"}),
        json!({"email": "ada@example.com"}),
        json!({"userId": "ada"}),
        json!({"importId": "7"}),
    ]
    .into_iter()
    .enumerate()
    {
        let answer =
            app.provision(message(&id.to_string(), 1, "upsert", key, joiner())).await.unwrap();
        assert_ne!(answer["outcome"], "applied");
    }
    admin.get("users.info?username=ada").await.refused("error-invalid-user");
}

#[tokio::test]
async fn a_late_message_means_whoever_had_the_name_at_its_time() {
    let (app, admin) = start().await;
    app.script("first", &["user"]).await;
    app.script("second", &["user"]).await;
    admin.update("first", json!({"username": "renamed"})).await.ok();
    admin.update("second", json!({"username": "first"})).await.ok();
    deliver(
        &app,
        vec![message("1", 1, "update", json!({"username": "first"}), json!({"active": false}))],
    )
    .await;
    assert_eq!(
        [&admin.user("first").await["active"], &admin.user("second").await["active"]],
        [false, true]
    );
}

#[tokio::test]
async fn a_delete_from_before_a_user_was_created_over_http_leaves_them_be() {
    let (app, admin) = start().await;
    let id = admin.create("ada", json!({})).await.user_id();
    let session = app.log_in("ada", PASSWORD).await.client(&app);
    let answer = app
        .provision(message("1", 1, "delete", json!({"username": "ada"}), Value::Null))
        .await
        .unwrap();
    assert_eq!(answer["outcome"], "unchanged");
    assert_eq!(session.get("me").await.ok()["_id"], id);
}
