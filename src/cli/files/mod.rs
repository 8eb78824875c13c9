//! Reads files as people save them, a little at a time.

pub mod delimited;
pub mod documents;
pub mod text;
pub mod workbook;

/// A row of a table, by the number that an editor or a spreadsheet shows for it.
#[derive(Clone)]
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

/// Why a line, or everything from it on, cannot be read.
#[derive(Debug, Clone)]
pub struct Unreadable {
    pub line: u64,
    pub cause: String,
}

impl Unreadable {
    pub fn at(line: u64, cause: impl ToString) -> Self {
        Self { line, cause: cause.to_string() }
    }
}
