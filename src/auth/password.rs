//! Password hashes: Argon2id over the hex SHA-256 of the text, because Rocket.Chat's clients
//! send that digest in place of the password. Imported bcrypt hashes verify too.

use super::secret::Secret;
use crate::error::{Error, Result};
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash};
use argon2::{Algorithm, Argon2, Params, Version};

const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;

/// The lower-case hex SHA-256 of a password.
#[derive(Debug, Clone, PartialEq)]
pub struct Digest(Secret);

impl Digest {
    pub fn of(password: &Secret) -> Self {
        Self(password.hex_digest())
    }

    pub fn from_hex(hex: &str) -> Self {
        Self(Secret::new(hex.trim().to_ascii_lowercase()))
    }

    pub fn hash(&self) -> Result<Secret> {
        let failed = |cause: &dyn std::fmt::Display| Error::Failed(format!("hashing: {cause}"));
        let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(|cause| failed(&cause))?;
        let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
        let hash = argon2.hash_password(self.0.expose().as_bytes());
        Ok(Secret::new(hash.map_err(|cause| failed(&cause))?.to_string()))
    }

    /// Takes as long without a hash as with one, so that timing does not tell who has an account.
    pub fn matches(&self, hash: Option<&Secret>) -> Result<bool> {
        let digest = self.0.expose().as_bytes();
        Ok(match hash {
            None => self.hash().map(|_| false)?,
            Some(hash) if is_bcrypt(hash) => bcrypt::verify(digest, hash.expose()).unwrap_or(false),
            Some(hash) => PasswordHash::new(hash.expose())
                .is_ok_and(|hash| Argon2::default().verify_password(digest, &hash).is_ok()),
        })
    }
}

pub fn is_bcrypt(hash: &Secret) -> bool {
    hash.expose().starts_with("$2")
}

/// Whether it is of a kind that [`Digest::matches`] can check.
pub fn is_hash(hash: &Secret) -> bool {
    let text = hash.expose();
    text.parse::<bcrypt::HashParts>().is_ok()
        || (text.starts_with("$argon2") && PasswordHash::new(text).is_ok())
}
