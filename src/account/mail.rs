//! A mail that waits to be sent. The outbox gives it its words.

use crate::auth::secret::Secret;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
pub struct Mail {
    pub to: String,
    pub username: Option<String>,
    pub letter: Letter,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Letter {
    Code(Secret),
    Welcome,
    Verification(Secret),
    AddressChangedTo(String),
    Password(Secret),
    Activated,
    Deactivated,
}
