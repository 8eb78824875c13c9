//! Keeps a message that can never apply, with the reason and without any password.

use super::{Provisioner, Reason, message::Envelope};
use crate::error::{Error, Result};
use crate::limits;
use serde_json::{Value, json};

const REMOVED: &str = "<removed>";

impl Provisioner {
    pub(super) async fn reject(&self, envelope: &Envelope, reason: &Reason) -> Result<()> {
        let mut message = envelope.message.clone();
        redact(&mut message);
        let text = message.to_string();
        // Escaping can make it several times longer, and it must still fit into a message.
        if text.len() > limits::BODY_BYTES {
            message = text.chars().take(limits::BODY_BYTES / 8).collect::<String>().into();
        }
        // SQS refuses these two characters, which JSON does not escape by itself.
        let body = json!({"reason": reason, "message": message})
            .to_string()
            .replace('\u{fffe}', "\\ufffe")
            .replace('\u{ffff}', "\\uffff");
        let request = self.sqs.send_message().queue_url(&self.rejects_queue).message_body(body);
        request.send().await.map(drop).map_err(|error| Error::failed("SendMessage", error))
    }
}

/// The message is malformed, so a password may be anywhere, and under a misspelt name.
fn redact(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.iter_mut().for_each(|(name, value)| match value {
            Value::Bool(_) => {}
            _ if secret_word_in(name).is_some() => *value = REMOVED.into(),
            _ => redact(value),
        }),
        Value::Array(items) => items.iter_mut().for_each(redact),
        // Broken or doubly encoded JSON: where the password ends cannot be known.
        Value::String(text) => {
            if let Some(start) =
                secret_word_in(text).filter(|_| text.contains(['"', '\'', '=', ':', '<']))
            {
                text.replace_range(start.., REMOVED);
            }
        }
        _ => {}
    }
}

fn secret_word_in(text: &str) -> Option<usize> {
    let text = text.to_ascii_lowercase();
    ["pass", "pasw", "pwd", "secret", "token"].into_iter().filter_map(|word| text.find(word)).min()
}
