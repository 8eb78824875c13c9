//! The rows of a CSV file, with any of the usual delimiters.

use super::{Row, Unreadable, text::TextFile};
use crate::error::Result;
use std::io::Read;

pub const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Read after the file. If it turns up inside a cell, that cell's quote was never closed.
const END: &str = "\n\u{4}end\n";

pub fn rows(
    file: &TextFile,
    delimiter: u8,
) -> Result<impl Iterator<Item = Result<Row, Unreadable>> + use<>> {
    let text = file.open()?.chain(END.as_bytes());
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text);
    let mut record = csv::ByteRecord::new();
    let mut has_ended = false;
    Ok(std::iter::from_fn(move || {
        if has_ended {
            return None;
        }
        let read = reader.read_byte_record(&mut record);
        // Counted from the row's end, as its start would include the blank lines before it.
        let inner_lines = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
        let line = reader.position().line().saturating_sub(inner_lines);
        let cells = record.iter().map(|cell| str::from_utf8(cell).map(unpad)).collect();
        has_ended = read.is_err();
        match (read, cells) {
            (Err(cause), _) => Some(Err(Unreadable::at(line, cause))),
            (Ok(false), _) => None,
            _ if record.as_slice() == END.trim().as_bytes() => None,
            _ if record.as_slice().ends_with(END.as_bytes()) => Some(Err(Unreadable::at(
                line,
                "a quote opens here and never closes, so nothing from here on was read",
            ))),
            (_, Err(_)) => Some(Err(Unreadable::at(line - 1, "not valid UTF-8; give --encoding"))),
            (_, Ok(cells)) => Some(Ok(Row { line: line - 1, cells })),
        }
    }))
}

/// After a space, the reader takes a cell's quotes for part of its text.
fn unpad(cell: &str) -> String {
    let quoted = cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    match quoted.filter(|_| cell.starts_with(' ')) {
        Some(text) => text.replace("\"\"", "\""),
        None => cell.into(),
    }
}
