//! Applies one instruction from a feed: once, and so that the order of arrival does not matter.

use super::update::{self, Updated};
use super::{Work, create};
use crate::account::user::{Handle, User};
use crate::account::{fields, order::Clock, patch::Patch, permission::Permission, policy::Actor};
use crate::error::{Error, Refusal, Result};
use crate::store::records::{Claim, Former, HandledMessage, Record};
use crate::timestamp::DAY;
use serde::Deserialize;

/// The id and username of the account that instructions act as, and the id of its role.
pub const PROVISIONER: &str = "provisioner";
/// SQS keeps a message for 14 days at most, and a dead-letter queue for as long again.
const REMEMBERED_FOR: i64 = 30 * DAY;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Create,
    Update,
    Upsert,
    Delete,
}

#[derive(Debug, Clone)]
pub struct Instruction {
    /// `None` for the row of a table, which may be applied again and again.
    pub id: Option<String>,
    pub clock: Clock,
    pub operation: Operation,
    pub user: Handle,
    pub patch: Patch,
}

pub enum Outcome {
    Applied(Box<Updated>),
    Deleted(Box<User>),
    /// Without a user if they are deleted.
    Unchanged(Option<Box<Updated>>),
    Duplicate,
    /// Its user does not exist yet. It may apply later; this is why it cannot now.
    Early(Refusal),
}

pub async fn provisioner(work: &Work) -> Result<Actor> {
    let workspace = work.workspace_with(vec![User::key(PROVISIONER)]).await?;
    // A fault and not a refusal, so that messages wait in the queue until it is put right.
    let user =
        work.store.get::<User>(PROVISIONER).await?.filter(|user| user.active && user.is_service);
    let user = user
        .ok_or_else(|| Error::Failed("the provisioner account is missing or deactivated".into()))?;
    Ok(Actor { user, workspace })
}

pub async fn provision(work: &Work, instruction: &Instruction) -> Result<Outcome> {
    let Instruction { id, user, .. } = instruction;
    let first = match user {
        Handle::Id(id) => User::key(id),
        handle => Claim::key(handle),
    };
    let keys = [first, Former::key(user), User::key(PROVISIONER)];
    work.workspace_with(keys.into_iter().chain(id.as_deref().map(HandledMessage::key)).collect())
        .await?;
    let Some(id) = id else { return decide(work, instruction).await };
    if work.store.get::<HandledMessage>(id).await?.is_some() {
        return Ok(Outcome::Duplicate);
    }
    match decide(work, instruction).await {
        Ok(early @ Outcome::Early(_)) => Ok(early),
        Ok(outcome) => {
            work.store
                .put(id.as_str(), &HandledMessage { expires: work.now.plus(REMEMBERED_FOR) })?;
            Ok(outcome)
        }
        // The refusal may only be due to another delivery of this message, committed meanwhile.
        Err(Error::Refused(refusal)) => {
            work.store.discard();
            work.store.forget(&HandledMessage::key(id));
            let handled = work.store.get::<HandledMessage>(id).await?;
            handled.map(|_| Outcome::Duplicate).ok_or(refusal.into())
        }
        Err(error) => Err(error),
    }
}

async fn decide(work: &Work, instruction: &Instruction) -> Result<Outcome> {
    let Instruction { clock, operation, user: handle, .. } = instruction;
    let actor = provisioner(work).await?;
    // The handle means whoever held it when the message was made.
    let former = work.store.get::<Former>(handle).await?.filter(|former| former.until > *clock);
    let user = match former {
        None => work.store.find_user(handle).await?,
        Some(Former { user_id: None, .. }) => return Ok(Outcome::Unchanged(None)),
        Some(Former { user_id: Some(id), .. }) => match work.store.get::<User>(&id).await? {
            None => return Ok(Outcome::Unchanged(None)),
            user => user,
        },
    };
    match (operation, user) {
        (_, Some(user)) if user.is_service => {
            Err(Refusal::new("error-action-not-allowed", "A feed cannot change a service account")
                .into())
        }
        (Operation::Delete, Some(user)) => delete(work, &actor, user, handle, *clock).await,
        (Operation::Delete, None) => delete_in_advance(work, &actor, handle, *clock).await,
        (Operation::Update, None) => Ok(Outcome::Early(update::user_not_found())),
        (_, Some(user)) => merge(work, &actor, user, instruction).await,
        (_, None) => bring_in(work, &actor, instruction).await,
    }
}

impl Instruction {
    /// The patch for a new user, to whom the handle itself gives a username or an address.
    fn founding_patch(&self) -> Patch {
        let mut patch = self.patch.clone();
        match &self.user {
            Handle::Username(name) => patch.username.get_or_insert_with(|| name.clone()),
            Handle::Email(address) => patch.email.get_or_insert_with(|| address.clone()),
            _ => return patch,
        };
        patch
    }
}

async fn merge(
    work: &Work,
    actor: &Actor,
    mut user: User,
    instruction: &Instruction,
) -> Result<Outcome> {
    let Instruction { clock, operation, user: handle, patch, .. } = instruction;
    if *operation == Operation::Create {
        // A create that was overtaken is about this user. A later one under a name that is in
        // use may be about a namesake, who must not be given this account.
        let is_same = user
            .order
            .born
            .is_some_and(|born| *clock < born || matches!(handle, Handle::ImportId(_)));
        if !is_same {
            return Err(fields::taken(handle, &User::default()).into());
        }
    }
    let stored_order = user.order.clone();
    if *operation != Operation::Update
        && create::missing_field(&instruction.founding_patch()).is_none()
    {
        user.order.wanted = user.order.wanted.max(Some(*clock));
    }
    // Checked whole, so that a message is rejected whether or not its bad part is outranked.
    let whole = patch.clone().against(&user, &actor.workspace);
    actor.may_update(&user, &whole)?;
    fields::apply(&user, &whole, &actor.workspace, *clock)?;

    let patch = user.admit(patch.clone().without_inapplicable(&user, &actor.workspace), *clock);
    if user.order != stored_order {
        // Even if it changes no value, the message outranks older ones from now on.
        work.save_quietly(&user)?;
    }
    let sends_mail = patch.send_welcome_email;
    let updated = Box::new(update::update(work, actor, &user, patch, *clock).await?);
    Ok(if updated.changes.is_empty() && !sends_mail {
        Outcome::Unchanged(Some(updated))
    } else {
        Outcome::Applied(updated)
    })
}

async fn bring_in(work: &Work, actor: &Actor, instruction: &Instruction) -> Result<Outcome> {
    let Instruction { clock, operation, user: handle, .. } = instruction;
    let patch = instruction.founding_patch();
    // Ids are given out here, so a message cannot make a user under one.
    let obstacle = matches!(handle, Handle::Id(_)).then(update::user_not_found);
    match obstacle.or_else(|| create::missing_field(&patch)) {
        Some(refusal) if *operation == Operation::Upsert => return Ok(Outcome::Early(refusal)),
        Some(refusal) => return Err(refusal.into()),
        None => {}
    }
    let names =
        [patch.username.clone().map(Handle::Username), patch.email.clone().map(Handle::Email)];
    let names: Vec<Handle> = names.into_iter().flatten().chain([handle.clone()]).collect();
    work.store.fetch(names.iter().map(Former::key).collect::<Vec<_>>()).await?;
    for name in &names {
        let former = work.store.get::<Former>(name).await?;
        if former.is_some_and(|former| former.user_id.is_none() && former.until > *clock) {
            let message =
                "A user with this username or address was deleted after this message was made";
            return Err(Refusal::new("error-user-deleted", message).into());
        }
        work.store.rely_on(Former::key(name));
    }
    let mut blank = create::blank_user(work, *clock)?;
    let mut patch = patch;
    if let Some(remnant) = work.store.get::<Former>(handle).await?.and_then(|former| former.remnant)
    {
        blank = User { id: blank.id, created_at: work.now, ..remnant };
        blank.order.wanted = Some(*clock);
        patch = blank.admit(patch, *clock);
    }
    blank.order.born = Some(*clock);
    if let Handle::ImportId(id) = handle {
        blank.import_ids.push(id.clone());
    }
    Ok(Outcome::Applied(Box::new(create::create(work, actor, blank, patch, *clock).await?)))
}

async fn delete(
    work: &Work,
    actor: &Actor,
    user: User,
    handle: &Handle,
    clock: Clock,
) -> Result<Outcome> {
    let permit = actor.may_use_on(Permission::DeleteUser, &user)?;
    if user.order.wanted <= Some(clock) {
        work.remove(clock, permit, &user).await?;
        work.store.put(handle, &tombstone(Some(&user), clock, actor))?;
        return Ok(Outcome::Deleted(Box::new(user)));
    }
    // They joined again after this delete, and word of that came first.
    let predates_them = user.order.born.is_none() && clock < Clock::at(user.created_at);
    let again =
        if predates_them { user.clone() } else { user.made_again_after(clock, &actor.workspace) };
    work.store.stage_former(&user.handles(), None, clock)?;
    work.store.rely_on(User::key(&user.id));
    let saved = work.save_at(clock, permit, &user, again).await?;
    let updated =
        Box::new(Updated { user: saved.user, changes: saved.changes, warnings: Vec::new() });
    Ok(if updated.changes.is_empty() {
        Outcome::Unchanged(Some(updated))
    } else {
        Outcome::Applied(updated)
    })
}

/// The delete overtook the create, which will now find that it is too late.
async fn delete_in_advance(
    work: &Work,
    actor: &Actor,
    handle: &Handle,
    clock: Clock,
) -> Result<Outcome> {
    actor.require(Permission::DeleteUser)?;
    let remnant = work.store.get::<Former>(handle).await?.and_then(|former| former.remnant);
    work.store.put(handle, &tombstone(remnant.as_ref(), clock, actor))?;
    work.store.rely_on(Claim::key(handle));
    Ok(Outcome::Unchanged(None))
}

fn tombstone(user: Option<&User>, until: Clock, actor: &Actor) -> Former {
    let remnant = user.and_then(|user| user.remnant_after(until, &actor.workspace));
    Former { user_id: None, until, remnant }
}
