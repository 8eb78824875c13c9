//! Tokens for scripts: named, and without an end.

use super::Work;
use crate::account::{permission::Permission, policy::Actor, user::User};
use crate::auth::{credentials::PersonalToken, random, secret::Secret};
use crate::error::{Refusal, Result};
use crate::limits;

pub fn list(actor: &Actor) -> Result<&[PersonalToken]> {
    actor.require(Permission::CreatePersonalTokens)?;
    Ok(&actor.user.credentials.personal_tokens)
}

pub async fn generate(
    work: &Work,
    actor: &Actor,
    name: &str,
    bypass_two_factor: bool,
) -> Result<Secret> {
    let tokens = list(actor)?;
    if tokens.iter().any(|token| token.name == name) {
        return Err(Refusal::new(
            "error-token-already-exists",
            "A token with this name already exists",
        )
        .into());
    }
    if tokens.len() >= limits::PERSONAL_TOKENS {
        let limit = limits::PERSONAL_TOKENS;
        return Err(Refusal::invalid_params(format!(
            "You have reached the limit of {limit} personal tokens"
        ))
        .into());
    }
    issue(work, actor, actor.user.clone(), name, bypass_two_factor).await
}

pub async fn regenerate(work: &Work, actor: &Actor, name: &str) -> Result<Secret> {
    let (user, old) = without(actor, name)?;
    issue(work, actor, user, name, old.bypass_two_factor).await
}

pub async fn remove(work: &Work, actor: &Actor, name: &str) -> Result<()> {
    save(work, actor, without(actor, name)?.0).await
}

fn without(actor: &Actor, name: &str) -> Result<(User, PersonalToken)> {
    let position = list(actor)?.iter().position(|token| token.name == name);
    let position = position.ok_or_else(|| {
        Refusal::new("error-token-does-not-exists", "There is no token with this name")
    })?;
    let mut user = actor.user.clone();
    let token = user.credentials.personal_tokens.remove(position);
    Ok((user, token))
}

async fn issue(
    work: &Work,
    actor: &Actor,
    mut user: User,
    name: &str,
    bypass_two_factor: bool,
) -> Result<Secret> {
    let token = random::token()?;
    user.credentials.personal_tokens.push(PersonalToken::new(
        name,
        &token,
        bypass_two_factor,
        work.now,
    ));
    save(work, actor, user).await?;
    Ok(token)
}

async fn save(work: &Work, actor: &Actor, user: User) -> Result<()> {
    let permit = actor.require(Permission::CreatePersonalTokens)?;
    work.save(permit, &actor.user, user).await.map(drop)
}
