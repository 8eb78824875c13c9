//! Who has held a username, an address or an id before. It tells a late message whom it meant, or
//! that they are gone.

use super::order::Clock;
use serde::{Deserialize, Serialize};

const REMEMBERED_TENURES: usize = 32;

/// Oldest first.
#[derive(Default, Serialize, Deserialize)]
pub struct Former(Vec<Tenure>);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tenure {
    /// `None` if a delete named the handle before anybody was known to have it.
    pub user_id: Option<String>,
    pub until: Clock,
    /// Whether it ended with a delete, and not with a rename.
    pub deleted: bool,
}

impl Former {
    pub fn add(&mut self, tenure: Tenure) {
        // The delete that was waiting for its user has found them.
        self.0.retain(|known| {
            *known != tenure && (known.user_id.is_some() || known.until != tenure.until)
        });
        self.0.push(tenure);
        self.0.sort_by_key(|tenure| tenure.until);
        self.0.drain(..self.0.len().saturating_sub(REMEMBERED_TENURES));
    }

    /// `None` means the present holder. What locks somebody out is not escaped by a rename at the
    /// same moment.
    pub fn at(&self, clock: Clock) -> Option<&Tenure> {
        self.0.iter().find(|tenure| {
            tenure.until > clock || (clock.locks_out() && tenure.until.is_same_moment(clock))
        })
    }

    /// The latest user who was deleted, and the time of the latest delete.
    pub fn last_deleted(&self) -> Option<(&str, Clock)> {
        let deletes = self.0.iter().rev().filter(|tenure| tenure.deleted);
        Some((
            deletes.clone().find_map(|tenure| tenure.user_id.as_deref())?,
            deletes.map(|tenure| tenure.until).max()?,
        ))
    }
}
