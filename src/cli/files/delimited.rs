//! The rows of a CSV file, with any of the usual delimiters.
//!
//! The `csv` crate reads on past a stray quote without a word, which gives one user the cells of
//! another. Here it is reported, and the rows after it are rows again.

use super::{Row, Unreadable, text::TextFile};
use crate::{error::Result, limits};
use std::collections::VecDeque;
use std::io::{self, BufRead};

pub const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

struct Rows<L> {
    lines: L,
    /// Lines that were read in search of a closing quote, and turned out not to hold it.
    put_back: VecDeque<String>,
    line: u64,
    delimiter: char,
}

enum Split {
    Cells(Vec<String>),
    QuoteOpen,
    TextAfterQuote,
}

pub fn rows(
    file: &TextFile,
    delimiter: char,
) -> Result<impl Iterator<Item = Result<Row, Unreadable>> + use<>> {
    Ok(Rows { lines: file.open()?.lines(), put_back: VecDeque::new(), line: 0, delimiter })
}

impl<L: Iterator<Item = io::Result<String>>> Rows<L> {
    fn next_line(&mut self) -> Option<io::Result<String>> {
        self.put_back.pop_front().map(Ok).or_else(|| self.lines.next())
    }

    fn cells(&mut self, mut text: String) -> Result<Vec<String>, String> {
        loop {
            match split(&text, self.delimiter) {
                Split::Cells(cells) => {
                    self.line += text.matches('\n').count() as u64;
                    return Ok(cells);
                }
                Split::QuoteOpen
                    if text.len() < limits::BODY_BYTES
                        && let Some(line) = self.next_line() =>
                {
                    text = format!("{text}\n{}", line.map_err(|cause| cause.to_string())?);
                }
                Split::QuoteOpen => break,
                // Whether the lines between the quotes are rows or a cell's text cannot be known.
                Split::TextAfterQuote => {
                    self.line += text.matches('\n').count() as u64;
                    return Err(format!(
                        "a quote opens here, and closes inside a cell of line {}",
                        self.line
                    ));
                }
            }
        }
        for line in text.rsplit('\n').take(text.matches('\n').count()) {
            self.put_back.push_front(line.into());
        }
        Err("a quote opens here, and never closes".into())
    }
}

impl<L: Iterator<Item = io::Result<String>>> Iterator for Rows<L> {
    type Item = Result<Row, Unreadable>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.next_line()?.map_err(|cause| cause.to_string());
        self.line += 1;
        let line = self.line;
        let cells = text.and_then(|text| self.cells(text));
        Some(cells.map(|cells| Row { line, cells }).map_err(|cause| Unreadable::at(line, cause)))
    }
}

fn split(mut text: &str, delimiter: char) -> Split {
    let mut cells = Vec::new();
    loop {
        let (cell, rest) = match text.trim_start_matches(' ').strip_prefix('"').map(quoted) {
            Some(Some((cell, rest))) => (cell, rest.trim_start_matches(' ')),
            Some(None) => return Split::QuoteOpen,
            None => {
                let (cell, rest) = text.split_at(text.find(delimiter).unwrap_or(text.len()));
                (cell.into(), rest)
            }
        };
        cells.push(cell);
        match rest.strip_prefix(delimiter) {
            Some(rest) => text = rest,
            None if rest.trim().is_empty() => return Split::Cells(cells),
            None => return Split::TextAfterQuote,
        }
    }
}

/// The cell up to its closing quote, and what follows that.
fn quoted(mut text: &str) -> Option<(String, &str)> {
    let mut cell = String::new();
    loop {
        let (part, rest) = text.split_once('"')?;
        cell.push_str(part);
        let Some(rest) = rest.strip_prefix('"') else { return Some((cell, rest)) };
        cell.push('"');
        text = rest;
    }
}
