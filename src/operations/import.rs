//! Takes in users and other items from elsewhere. Nothing that exists is replaced, and nobody who
//! was deleted comes back, so an import can be run again at any time.

use super::{Work, init};
use crate::account::user::{Handle, User};
use crate::account::{former::Former, policy::Permit, workspace::Workspace};
use crate::auth::credentials::{Enrolment, Session};
use crate::auth::{key_ring::Purpose, secret::Secret};
use crate::error::{Refusal, Result};
use crate::store::records::{Claim, Record};
use crate::store::table::{Key, Row};

/// As many as fit into a transaction beside the largest user.
const SESSIONS_BESIDE_USER: usize = 5;
const SESSIONS_PER_COMMIT: usize = 100;

/// A user from Rocket.Chat, with credentials that have yet to be sealed.
#[derive(Default)]
pub struct Arrival {
    pub user: User,
    pub password_hash: Option<Secret>,
    /// The seed, and the hashes of the backup codes.
    pub totp: Option<(Secret, Secret)>,
    /// By their token's hash.
    pub sessions: Vec<(String, Session)>,
}

pub enum Imported {
    /// With the handles that they lost to somebody who was here first.
    Stored(Vec<Handle>),
    Skipped,
}

pub async fn has_existed(work: &Work, id: &str) -> Result<bool> {
    let handle = Handle::Id(id.into());
    work.store.fetch([User::key(id), Former::key(&handle)]).await?;
    Ok(work.store.get::<User>(id).await?.is_some()
        || work.store.get::<Former>(&handle).await?.is_some())
}

pub async fn import(work: &Work, arrival: &Arrival) -> Result<Imported> {
    let Some((mut user, lost)) = admit(work, &arrival.user).await? else {
        return Ok(Imported::Skipped);
    };
    let (keys, id) = (&work.app.keys, &arrival.user.id);
    if let Some(hash) = &arrival.password_hash {
        user.credentials.password = Some(keys.seal(Purpose::Password, id, hash).await?);
    }
    if let Some((seed, backup_codes)) = &arrival.totp {
        user.credentials.totp = Some(Enrolment {
            seed: keys.seal(Purpose::TotpSeed, id, seed).await?,
            backup_codes: keys.seal(Purpose::BackupCodes, id, backup_codes).await?,
        });
    }
    // Sessions go first. Without their user they open nothing, and the user marks the job done.
    for sessions in arrival.sessions.chunks(SESSIONS_PER_COMMIT) {
        sessions
            .iter()
            .try_for_each(|(hash, session)| work.store.overwrite(hash.as_str(), session))?;
        if arrival.sessions.len() > SESSIONS_BESIDE_USER {
            work.store.commit().await?;
        }
    }
    work.save_imported(Permit::for_operator(), &user).await?;
    Ok(Imported::Stored(lost))
}

pub async fn restore_user(work: &Work, user: &User) -> Result<Imported> {
    let Some((user, lost)) = admit(work, user).await? else { return Ok(Imported::Skipped) };
    work.save_restored(Permit::for_operator(), &user).await?;
    Ok(Imported::Stored(lost))
}

/// The user without the handles that are taken, and those; `None` if they have been here.
async fn admit(work: &Work, user: &User) -> Result<Option<(User, Vec<Handle>)>> {
    let (mut user, mut lost) = (user.clone(), Vec::new());
    let own = [User::key(&user.id), Former::key(&Handle::Id(user.id.clone()))];
    work.store.fetch(user.handles().iter().map(Claim::key).chain(own).collect::<Vec<_>>()).await?;
    if has_existed(work, &user.id).await? {
        return Ok(None);
    }
    let (had_name, had_code_address) =
        (user.username.is_some(), user.credentials.email_factor && user.is_verified());
    for handle in user.handles() {
        if work.store.get::<Claim>(&handle).await?.is_some_and(|claim| claim.0 != user.id) {
            user.give_up(&handle);
            lost.push(handle);
        }
    }
    if had_code_address && !user.is_verified() {
        let message = "The address for their second-factor codes is already in use";
        return Err(Refusal::new("error-field-unavailable", message).into());
    }
    if had_name && user.username.is_none() && user.emails.is_empty() {
        let message = "The username is already in use, and no address is left to log in with";
        return Err(Refusal::new("error-field-unavailable", message).into());
    }
    Ok(Some((user, lost)))
}

pub async fn restore_item(work: &Work, key: &Key, row: &Row) -> Result<Imported> {
    work.store.fetch([key.clone()]).await?;
    if work.store.row(key).is_some() || !row.is_live(work.now) {
        return Ok(Imported::Skipped);
    }
    work.store.insert_row(key.clone(), row.clone())?;
    Ok(Imported::Stored(Vec::new()))
}

/// Keeps the workspace that is here only if it has been changed as often or more.
pub async fn restore_workspace(work: &Work, exported: &Workspace) -> Result<Imported> {
    let here = work.uncached_workspace().await?;
    let mut untouched = Workspace::default();
    init::provisioner_role(&mut untouched)?;
    untouched.version = here.version;
    if here == *exported {
        return Ok(Imported::Skipped);
    }
    if here.version >= exported.version && here != untouched {
        let message =
            "The settings, roles and permissions here are newer than the export's, and were kept";
        return Err(Refusal::new("error-version-mismatch", message).into());
    }
    work.store.put(&(), exported)?;
    Ok(Imported::Stored(Vec::new()))
}
