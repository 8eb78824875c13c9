//! Changes settings, permissions and roles.

use super::{Work, update};
use crate::account::permission::Permission::{self, AccessPermissions, EditSettings};
use crate::account::workspace::{Role, Workspace};
use crate::account::{patch::Patch, policy::Actor, settings, user::Handle};
use crate::auth::random;
use crate::error::{Refusal, Result};
use crate::store::{records::Membership, table::Direction};
use serde_json::Value;
use std::collections::BTreeSet;

async fn change(
    work: &Work,
    actor: &Actor,
    permission: Permission,
    edit: impl FnOnce(&mut Workspace) -> Result<(), Refusal>,
) -> Result<Workspace> {
    let actor = Actor { user: actor.user.clone(), workspace: work.uncached_workspace().await? };
    let permit = actor.require(permission)?;
    let mut after = actor.workspace.clone();
    edit(&mut after)?;
    work.save_workspace(permit, &actor.workspace, after.clone())?;
    Ok(after)
}

pub async fn set_setting(work: &Work, actor: &Actor, id: &str, value: Value) -> Result<()> {
    let edit = |workspace: &mut Workspace| {
        workspace.set(id, value)?;
        match id == settings::DEFAULT_ROLES.id {
            true => actor.may_set_default_roles(&workspace.default_roles()),
            false => Ok(()),
        }
    };
    change(work, actor, EditSettings, edit).await.map(drop)
}

/// Each permission's id, with all the roles that are to hold it.
pub async fn set_permissions(
    work: &Work,
    actor: &Actor,
    grants: &[(String, Vec<String>)],
) -> Result<Workspace> {
    let edit = |workspace: &mut Workspace| {
        for (id, roles) in grants {
            let unknown =
                || Refusal::new("error-invalid-permission", format!("There is no permission {id}"));
            let permission = Permission::from_id(id).ok_or_else(unknown)?;
            let wanted: BTreeSet<_> = roles.iter().map(String::as_str).collect();
            if wanted != workspace.holders(permission).into_iter().collect() {
                actor.may_change_holders(permission)?;
            }
            workspace.set_holders(permission, roles)?;
        }
        Ok(())
    };
    change(work, actor, AccessPermissions, edit).await
}

/// Returns it with the id that it is given.
pub async fn create_role(work: &Work, actor: &Actor, role: Role) -> Result<Role> {
    let role = Role { id: random::id()?, ..role };
    change(work, actor, AccessPermissions, |workspace| workspace.add_role(role.clone())).await?;
    Ok(role)
}

pub async fn delete_role(work: &Work, actor: &Actor, id: &str) -> Result<()> {
    actor.require(AccessPermissions)?;
    let members =
        work.app.table.query(&Membership::partition(id), None, Direction::Ascending, 1).await?;
    let edit = |workspace: &mut Workspace| {
        let role = workspace.role(id).ok_or_else(|| Role::unknown(id))?;
        if role.protected {
            return Err(Refusal::new("error-role-protected", "A built-in role cannot be deleted"));
        }
        if !members.is_empty() || workspace.default_roles().contains(&role.id) {
            return Err(Refusal::new(
                "error-role-in-use",
                "The role is in use, by a user or as a default role",
            ));
        }
        workspace.remove_role(id);
        Ok(())
    };
    change(work, actor, AccessPermissions, edit).await.map(drop)
}

/// Adds the user to the role, which is given by its id or its name, or takes them out of it.
pub async fn set_membership(
    work: &Work,
    actor: &Actor,
    role: &str,
    user: &Handle,
    is_member: bool,
) -> Result<Role> {
    actor.require(AccessPermissions)?;
    let by_name = || actor.workspace.roles().into_iter().find(|known| known.name == role);
    let role = actor.workspace.role(role).or_else(by_name).ok_or_else(|| Role::unknown(role))?;
    let user = work.existing_user(user).await?;
    let mut roles = user.roles.clone();
    roles.retain(|id| *id != role.id);
    roles.extend(is_member.then(|| role.id.clone()));
    update::update(
        work,
        actor,
        &user,
        Patch { roles: Some(roles), ..Patch::default() },
        work.clock(),
    )
    .await?;
    Ok(role)
}
