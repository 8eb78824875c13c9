//! `roster import`.

pub mod backup;
mod document;
mod extended_json;
mod user;
mod workspace;

use super::files::documents::{self, Document};
use super::files::{Unreadable, text::TextFile};
use super::place::{Location, Place};
use super::report::{self, FAILED, Report, Spot};
use super::{bulk, init};
use crate::account::fields;
use crate::account::user::{Handle, User};
use crate::error::{Error, Refusal, Result};
use crate::operations::import::{self, Imported};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Options {
    /// A mongoexport of `users`, or the output of `roster export`
    file: PathBuf,
    /// A mongoexport of `rocketchat_roles`
    #[arg(long, value_name = "FILE")]
    roles: Option<PathBuf>,
    /// A mongoexport of `rocketchat_permissions`
    #[arg(long, value_name = "FILE")]
    permissions: Option<PathBuf>,
    /// A mongoexport of `rocketchat_settings`
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    #[command(flatten)]
    report: report::Options,
}

pub async fn run(location: &Location, options: Options) -> Result<ExitCode> {
    let file = TextFile::unicode(&options.file)?;
    let collections: [(_, workspace::Edit); 3] = [
        (&options.roles, workspace::role),
        (&options.permissions, workspace::permission),
        (&options.settings, workspace::setting),
    ];
    let mut others = Vec::new();
    for (path, edit) in collections {
        others.extend(path.as_deref().map(TextFile::unicode).transpose()?.map(|file| (file, edit)));
    }
    if documents::read(&file)?.next().is_none() {
        return Err(Error::Failed(format!("{} is empty", file.path.display())));
    }
    let place = location.open_or_create().await?;
    let mut report = Report::new(options.report, &["imported", "skipped", FAILED]);
    let is_backup = backup::is_backup(&file)?;
    if is_backup {
        backup::restore(&place, &file, &mut report).await?;
    }
    init::foundation(&place).await?;
    for (file, edit) in others {
        workspace::import(&place, &file, edit, &mut report).await?;
    }
    if !is_backup {
        import_users(&place, &file, &mut report).await?;
    }
    place.deliver().await?;
    Ok(report.finish())
}

async fn import_users(place: &Place, file: &TextFile<'_>, report: &mut Report) -> Result<()> {
    let workspace =
        place.run("import", |work| async move { work.uncached_workspace().await }).await?;
    let source = Spot::of(file.path.display());
    // The active ones first, so that they keep a name that a leaver has in another case.
    let is_leaver = |document: &Result<Document, _>| {
        document.as_ref().is_ok_and(|document| document.value.get("active") == Some(&false.into()))
    };
    let (active, leavers) = (documents::read(file)?, documents::read(file)?);
    let documents = active.filter(|document| !is_leaver(document)).chain(leavers.filter(is_leaver));
    let lines = documents.map(|document| match document {
        Ok(Document { line, value }) => {
            let json = extended_json::plain(value);
            let user = json.get("_id").and_then(|id| id.as_str()).map(str::to_owned);
            (Spot { user, ..source.line(line) }, user::read(json, &workspace, place.app.now()))
        }
        Err(Unreadable { line, cause }) => (source.line(line), Err(Refusal::invalid_params(cause))),
    });
    type Line = (Spot, Result<user::Parsed, Refusal>);
    let handles = |(_, parsed): &Line| {
        parsed.as_ref().map(|parsed| all_handles(&parsed.arrival.user)).unwrap_or_default()
    };
    let job = async |(_, parsed): &Line| {
        let arrival = &parsed.as_ref().map_err(Refusal::clone)?.arrival;
        place.run("import", |work| async move { import::import(&work, arrival).await }).await
    };
    // Said once each, with its first line: most would otherwise be said of every user.
    let mut remarks = BTreeMap::<String, (Spot, u64)>::new();
    let done = |(spot, parsed): Line, result: Result<Imported>| {
        if let (Ok(parsed), Ok(Imported::Stored(_))) = (parsed, &result) {
            parsed.losses.into_iter().for_each(|loss| report.warn(spot.clone(), loss));
            parsed
                .remarks
                .into_iter()
                .for_each(|remark| remarks.entry(remark).or_insert((spot.clone(), 0)).1 += 1);
        }
        note(report, spot, result);
    };
    bulk::each(lines, handles, job, done).await?;
    for (remark, (first, users)) in remarks {
        report.warn(first, format!("{remark}; users in all: {users}"));
    }
    Ok(())
}

fn all_handles(user: &User) -> Vec<Handle> {
    let mut handles = user.handles();
    handles.push(Handle::Id(user.id.clone()));
    handles
}

fn note(report: &mut Report, spot: Spot, result: Result<Imported, Error>) {
    match result {
        Ok(Imported::Skipped) => report.count("skipped"),
        Ok(Imported::Outdated) => {
            report.count("skipped");
            report.error(
                spot,
                "the file's user is newer than the one here, which an import never replaces",
            );
        }
        Ok(Imported::Stored(lost)) => {
            report.count("imported");
            for handle in lost {
                let taken = fields::taken(&handle, &User::default()).message;
                report.error(
                    spot.clone(),
                    format!("imported without their {}: {taken}", handle.field()),
                );
            }
        }
        Err(error) => report.fail(spot, &error),
    }
}
