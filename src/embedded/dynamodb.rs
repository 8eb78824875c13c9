//! The table, on dynoxide, and its stream.
//!
//! Dynoxide's own stream is never trimmed, and slows each write in step with its length. So a
//! second table serves as the stream: it gains a row in the transaction that adds an outgoing item.

use super::{Answer, Embedded, fault};
use crate::error::{Error, Result};
use crate::outbox::{self, StreamEvent};
use crate::store::table::Key;
use dynoxide::{Database, DynoxideError};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::sync::atomic::Ordering::SeqCst;

pub const TABLE: &str = "roster";
const STREAM: &str = "stream";

impl Embedded {
    pub(super) fn answer_dynamodb(&self, operation: &str, mut request: Value) -> Answer {
        match operation {
            "BatchGetItem" => self.call(Database::batch_get_item, request),
            "Query" => self.call(Database::query, request),
            "Scan" => self.call(Database::scan, request),
            "TransactWriteItems" => {
                let has_outgoing = add_stream_rows(&mut request);
                let answer = self.call(Database::transact_write_items, request);
                self.has_outgoing.fetch_or(has_outgoing, SeqCst);
                answer
            }
            _ => fault(400, "UnknownOperationException", operation),
        }
    }

    fn call<Q: DeserializeOwned, A: Serialize>(
        &self,
        action: fn(&Database, Q) -> dynoxide::Result<A>,
        request: Value,
    ) -> Answer {
        let answer =
            match serde_json::from_value(request).map(|request| action(&self.database, request)) {
                Ok(Ok(answer)) => serde_json::to_string(&answer).map(|json| (200, json)),
                Ok(Err(error)) => Ok((error.status_code(), error.to_json())),
                Err(cause) => Err(cause),
            };
        answer.unwrap_or_else(|cause| fault(400, "SerializationException", cause))
    }

    fn own_call<Q: DeserializeOwned, A>(
        &self,
        action: fn(&Database, Q) -> dynoxide::Result<A>,
        request: Value,
    ) -> dynoxide::Result<A> {
        let request = serde_json::from_value(request)
            .map_err(|cause| DynoxideError::ValidationException(cause.to_string()))?;
        action(&self.database, request)
    }

    pub(super) fn create_tables(&self) -> Result<()> {
        let _one_process_at_a_time = self.lock("set-up.lock").map_err(failed)?;
        for name in [TABLE, STREAM] {
            let table = json!({
                "TableName": name,
                "BillingMode": "PAY_PER_REQUEST",
                "KeySchema": [{"AttributeName": "pk", "KeyType": "HASH"}, {"AttributeName": "sk", "KeyType": "RANGE"}],
                "AttributeDefinitions": [{"AttributeName": "pk", "AttributeType": "S"}, {"AttributeName": "sk", "AttributeType": "S"}],
            });
            match self.own_call(Database::create_table, table) {
                Err(DynoxideError::ResourceInUseException(_)) => continue,
                result => result.map_err(failed)?,
            };
            let expiry = json!({"TableName": name, "TimeToLiveSpecification": {"AttributeName": "ttl", "Enabled": true}});
            self.own_call(Database::update_time_to_live, expiry).map_err(failed)?;
        }
        Ok(())
    }

    pub fn remove_expired(&self) -> Result<usize> {
        self.database.sweep_ttl().map_err(failed)
    }

    /// The next rows as the event that Lambda would send, and their positions.
    pub(super) fn stream_batch(
        &self,
        after: Option<&str>,
    ) -> Result<Option<(StreamEvent, Vec<String>)>> {
        let query = json!({
            "TableName": STREAM,
            "KeyConditionExpression": "pk = :pk",
            "ExpressionAttributeValues": {":pk": {"S": STREAM}},
            "ExclusiveStartKey": after.map(stream_key),
            "Limit": 100,
        });
        let reply = json!(self.own_call(Database::query, query).map_err(failed)?);
        let (mut records, mut positions) = (Vec::new(), Vec::new());
        for row in reply.get("Items").and_then(Value::as_array).into_iter().flatten() {
            let position = text(row, "/sk/S");
            records.push(json!({"eventName": "INSERT", "dynamodb": {"Keys": row.pointer("/item/M"), "SequenceNumber": position}}));
            positions.push(position.to_owned());
        }
        let event = serde_json::from_value(json!({"Records": records})).map_err(failed)?;
        Ok(Some((event, positions)).filter(|(_, positions)| !positions.is_empty()))
    }

    pub(super) fn remove_from_stream<'a>(
        &self,
        positions: impl Iterator<Item = &'a String>,
    ) -> Result<()> {
        let delete = |position: &String| json!({"Delete": {"TableName": STREAM, "Key": stream_key(position)}});
        let deletes: Vec<Value> = positions.map(delete).collect();
        if !deletes.is_empty() {
            self.own_call(Database::transact_write_items, json!({"TransactItems": deletes}))
                .map_err(failed)?;
        }
        Ok(())
    }
}

/// Whether it added any.
fn add_stream_rows(request: &mut Value) -> bool {
    let Some(Value::Array(actions)) = request.get_mut("TransactItems") else { return false };
    let row = |action: &Value| {
        let item = action.pointer("/Update/Key")?;
        let key = Key::new(text(item, "/pk/S"), text(item, "/sk/S"));
        outbox::is_outgoing(&key).then(|| {
            let row = json!({"pk": {"S": STREAM}, "sk": {"S": format!("{} {}", key.pk, key.sk)}, "item": {"M": item}});
            json!({"Put": {"TableName": STREAM, "Item": row}})
        })
    };
    let rows: Vec<Value> = actions.iter().filter_map(row).collect();
    let has_rows = !rows.is_empty();
    actions.extend(rows);
    has_rows
}

fn stream_key(position: &str) -> Value {
    json!({"pk": {"S": STREAM}, "sk": {"S": position}})
}

pub(super) fn text<'a>(value: &'a Value, pointer: &str) -> &'a str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}

fn failed(cause: impl std::error::Error) -> Error {
    Error::failed("the embedded table", cause)
}
