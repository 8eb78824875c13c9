//! Reads the record of changes, newest first.

use super::Work;
use crate::account::{change::Change, permission::Permission, policy::Actor};
use crate::error::Result;
use crate::store::records::{AuditEntry, Record};
use crate::store::table::Direction;

/// Up to `count` changes to a user, or without one to the workspace, below version `before`.
/// The user need not exist any more.
pub async fn changes(
    work: &Work,
    actor: &Actor,
    user_id: Option<String>,
    before: Option<u64>,
    count: usize,
) -> Result<Vec<Change>> {
    actor.require(Permission::Audit)?;
    let start = AuditEntry::key(&(user_id, before.unwrap_or(0)));
    let mut after = before.map(|_| start.sk);
    let mut changes = Vec::new();
    while changes.len() < count {
        let wanted = count - changes.len();
        let rows = work
            .app
            .table
            .query(&start.pk, after.as_deref(), Direction::Descending, wanted)
            .await?;
        for (_, row) in rows.iter().filter(|(_, row)| row.is_live(work.now)) {
            changes.push(row.parse::<AuditEntry>()?.change);
        }
        if rows.len() < wanted {
            break;
        }
        after = rows.last().map(|(key, _)| key.sk.clone());
    }
    Ok(changes)
}
