//! Finds out, from its content, what kind of file is to be applied.

use super::{Options, columns};
use crate::cli::files::text::{TextFile, first_bytes};
use crate::cli::files::{Row, Unreadable, delimited, workbook::Workbook};
use crate::cli::report::{Report, Spot};
use crate::error::{Error, Result};
use std::io::Read;

pub enum Source<'a> {
    Messages(TextFile<'a>),
    Delimited(TextFile<'a>),
    Sheet(Box<Workbook>, String),
}

pub fn open<'a>(options: &'a Options, report: &mut Report) -> Result<Source<'a>> {
    let (path, name) = (&options.file, options.file.display());
    match first_bytes(path)?.as_slice() {
        [b'P', b'K', 3, 4, ..] => return sheet(options),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Error::Failed(format!(
                "{name} is an old .xls, or has a password: save it as plain .xlsx or CSV"
            )));
        }
        _ => {}
    }
    let mut file = TextFile::unicode(path)?;
    if let Some(label) = &options.encoding
        && encoding_rs::Encoding::for_bom(&first_bytes(path)?).is_none()
    {
        let encoding = encoding_rs::Encoding::for_label(label.as_bytes());
        file.encoding = encoding
            .ok_or_else(|| Error::Failed(format!("--encoding: there is no encoding {label}")))?;
    } else if let Some(line) = file.fall_back_to_code_page()? {
        report.warn(
            Spot::of(name).line(line),
            "not UTF-8, so the file is read as Windows-1252; if it is not, give --encoding",
        );
    }
    let mut start = Vec::new();
    file.open()?.take(512).read_to_end(&mut start).ok();
    // A table's title may open with a bracket, too.
    Ok(match start.into_iter().find(|byte| !byte.is_ascii_whitespace() && *byte != b'[') {
        Some(b'{') => Source::Messages(file),
        _ => Source::Delimited(file),
    })
}

/// With the delimiter that makes the most sense of the header.
pub fn delimited_rows(
    file: &TextFile,
) -> Result<impl Iterator<Item = Result<Row, Unreadable>> + use<>> {
    let mut best = (0, ',');
    for delimiter in delimited::DELIMITERS {
        let known = columns::known_in_header(delimited::rows(file, delimiter)?);
        if known > best.0 {
            best = (known, delimiter);
        }
    }
    delimited::rows(file, best.1)
}

fn sheet(options: &Options) -> Result<Source<'_>> {
    let mut workbook = Box::new(Workbook::open(&options.file)?);
    if let Some(sheet) = &options.sheet {
        return Ok(Source::Sheet(workbook, sheet.clone()));
    }
    let all = workbook.visible_sheets();
    let mut tables = all.clone();
    tables
        .retain(|sheet| workbook.rows(sheet).is_ok_and(|rows| columns::known_in_header(rows) > 0));
    if tables.len() > 1 {
        return Err(Error::Failed(format!(
            "the sheets {} all have users: choose one with --sheet",
            tables.join(", ")
        )));
    }
    Ok(Source::Sheet(workbook, tables.into_iter().chain(all).next().unwrap_or_default()))
}
