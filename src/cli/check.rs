//! `roster check`.

use super::bulk;
use super::place::{Location, Place};
use super::report::{Options, Report, Spot};
use crate::account::user::User;
use crate::error::Result;
use crate::operations::check;
use crate::store::records::{Admins, Record, Single};
use crate::store::{directory, table::Key};
use std::process::ExitCode;

pub async fn run(location: &Location, options: Options) -> Result<ExitCode> {
    Ok(inspect(&location.open().await?, options).await?.finish())
}

pub async fn inspect(place: &Place, options: Options) -> Result<Report> {
    let mut report = Report::new(options, &["checked", "inconsistent"]);
    let total_before = directory::total(&place.app.table).await?;
    let mut users = 0;
    let mut note = |key: Key, faults: Result<Vec<String>>| {
        let spot = Spot::of(format!("{} {}", key.pk, key.sk));
        match faults {
            Ok(faults) if faults.is_empty() => report.count("checked"),
            Ok(faults) => {
                report.count("inconsistent");
                report.error(spot, faults.join("; "));
            }
            Err(error) => report.fail(spot, &error),
        }
    };
    let admins = Admins::key(&());
    note(admins.clone(), faults_of(place, &admins).await);
    bulk::scan(place, async |rows| {
        let keys = rows.into_iter().map(|(key, _)| key).filter(|key| *key != admins);
        let keys = keys.inspect(|key| users += usize::from(User::id_in(key).is_some()));
        bulk::each(keys, |_| Vec::new(), async |key| faults_of(place, key).await, &mut note).await
    })
    .await?;

    let total = directory::total(&place.app.table).await?;
    if total != total_before {
        report.warn(Spot::of("count"), "not checked, because users came or went meanwhile");
    } else if total != users {
        report.count("inconsistent");
        report.error(Spot::of("count"), format!("it says {total} users, and there are {users}"));
    }
    Ok(report)
}

/// A write between two reads can look like a fault, so only one that persists is reported.
async fn faults_of(place: &Place, key: &Key) -> Result<Vec<String>> {
    const LOOKS: usize = 3;
    let mut faults = Vec::new();
    for _ in 0..LOOKS {
        let look = place.run("check", |work| async move {
            if *key == Admins::key(&()) {
                check::admins(&work).await
            } else {
                check::item(&work, key).await
            }
        });
        faults = look.await?;
        if faults.is_empty() {
            break;
        }
    }
    Ok(faults)
}
