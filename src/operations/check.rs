//! What must hold between the table's items. Each item is held against the ones that it implies,
//! so a check of the whole table needs no memory of it.

use super::Work;
use crate::account::{change::Action, user::User, workspace::Workspace};
use crate::error::Result;
use crate::store::records::{Admins, AuditEntry, Claim, Membership, Record, Single};
use crate::store::{table::Key, users::deletable_roles};
use crate::timestamp::DAY;

/// What is wrong with the item under `key`.
pub async fn item(work: &Work, key: &Key) -> Result<Vec<String>> {
    if let Some(id) = User::id_in(key) {
        return user(work, id).await;
    }
    let role = key.pk.strip_prefix(Membership::PREFIX);
    let is_claim = key.pk.starts_with(Claim::PREFIX);
    if !is_claim && role.is_none() && !key.pk.starts_with(AuditEntry::PREFIX) {
        return Ok(Vec::new());
    }
    work.store.fetch([key.clone()]).await?;
    let Some(row) = work.store.row(key).filter(|row| row.is_live(work.now)) else {
        return Ok(Vec::new());
    };
    let fault = if let Some(role) = role {
        let user = work.store.get::<User>(&key.sk).await?;
        (!user.is_some_and(|user| user.has_role(role)))
            .then_some("the user does not have this role")
    } else if is_claim {
        let user = work.store.get::<User>(&row.parse::<Claim>()?.0).await?;
        let holds = |user: User| user.handles().iter().any(|handle| Claim::key(handle) == *key);
        (!user.is_some_and(holds)).then_some("no user holds this claim")
    } else {
        audit_entry(work, row.parse()?).await?
    };
    Ok(fault.into_iter().map(str::to_owned).collect())
}

async fn user(work: &Work, id: &str) -> Result<Vec<String>> {
    let Some(mut user) = work.store.get::<User>(id).await? else { return Ok(Vec::new()) };
    let mut faults = Vec::new();
    let (handles, latest) = (user.handles(), (Some(user.id.clone()), user.version));
    let others = [AuditEntry::key(&latest), Admins::key(&())];
    work.store.fetch(handles.iter().map(Claim::key).chain(others).collect::<Vec<_>>()).await?;
    for handle in &handles {
        if work.store.get::<Claim>(handle).await?.is_none_or(|claim| claim.0 != id) {
            faults.push(format!("the claim to their {} is missing or another's", handle.field()));
        }
    }
    for role in deletable_roles(Some(&user)) {
        if work.store.get::<Membership>(&(role.into(), id.into())).await?.is_none() {
            faults.push(format!("their membership of {role} is missing"));
        }
    }
    let Admins(admins) = work.store.get::<Admins>(&()).await?.unwrap_or_default();
    if user.is_active_admin() && !admins.contains(id) {
        faults.push("they are missing from the set of active admins".into());
    }
    let kept_until = user.updated_at.plus(i64::from(work.app.config.audit_retention_days) * DAY);
    if work.now.plus(DAY) < kept_until && work.store.get::<AuditEntry>(&latest).await?.is_none() {
        faults.push(format!("version {} has no record", user.version));
    }
    for (purpose, sealed) in user.credentials.sealed_values() {
        let ring = work.app.keys.ring(Some(sealed.key_number())).await?;
        faults.extend(ring.open(purpose, id, sealed).err().map(|error| error.to_string()));
    }
    Ok(faults)
}

/// Records expire oldest first, so each must be followed by the next, up to the current version.
async fn audit_entry(work: &Work, entry: AuditEntry) -> Result<Option<&'static str>> {
    let (user_id, version) = entry.id();
    let current = match &user_id {
        Some(id) => work.store.get::<User>(id).await?.map(|user| user.version),
        None => work.store.get::<Workspace>(&()).await?.map(|workspace| workspace.version),
    };
    let is_last =
        current.map_or(entry.change.action == Action::Deleted, |current| current == version);
    if current.is_some_and(|current| current < version) {
        return Ok(Some("it records a version that was never stored"));
    }
    let is_followed =
        is_last || work.store.get::<AuditEntry>(&(user_id, version + 1)).await?.is_some();
    Ok((!is_followed).then_some("the next change has no record"))
}

pub async fn admins(work: &Work) -> Result<Vec<String>> {
    let Admins(ids) = work.store.get::<Admins>(&()).await?.unwrap_or_default();
    work.store.fetch(ids.iter().map(|id| User::key(id)).collect::<Vec<_>>()).await?;
    let mut faults = Vec::from_iter(
        ids.is_empty().then(|| "there is no active admin: run `roster init`".to_owned()),
    );
    for id in ids {
        if !work.store.get::<User>(&id).await?.is_some_and(|user| user.is_active_admin()) {
            faults.push(format!("{id} is listed as an active admin, and is none"));
        }
    }
    Ok(faults)
}
