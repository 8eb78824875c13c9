//! What happens after too many wrong guesses. Both machines are handed the time.

use crate::timestamp::{DAY, MINUTE, Timestamp};
use serde::{Deserialize, Serialize};

const WRONG_CODES_PER_LOCK: u32 = 5;
const FIRST_LOCK: i64 = 5 * MINUTE;

/// Wrong second-factor codes since the last right one.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Lockout {
    wrong: u32,
    locked_until: Option<Timestamp>,
}

impl Lockout {
    pub fn is_locked(&self, now: Timestamp) -> bool {
        self.locked_until.is_some_and(|until| now < until)
    }

    pub fn count_wrong_code(&mut self, now: Timestamp) {
        self.wrong += 1;
        if self.wrong.is_multiple_of(WRONG_CODES_PER_LOCK) {
            let doublings = self.wrong / WRONG_CODES_PER_LOCK - 1;
            let seconds = FIRST_LOCK.saturating_mul(2_i64.saturating_pow(doublings));
            self.locked_until = Some(now.plus(seconds.min(DAY)));
        }
    }
}

/// Wrong passwords for one user or from one address. They are forgotten, which also lifts the
/// block, when none has been added for a while.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FailedLogins {
    pub count: i64,
    pub forgotten_at: Timestamp,
}
