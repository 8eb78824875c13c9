//! The rows of an xlsx sheet, as the text that the spreadsheet shows.

use super::{Row, Unreadable, text::unreadable};
use crate::error::Result;
use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};
use std::collections::HashSet;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

/// The text of a formula that a program wrote, and that no spreadsheet has worked out yet.
pub const NOT_CALCULATED: &str = "#NOT CALCULATED!";

pub struct Workbook(Xlsx<BufReader<File>>);

impl Workbook {
    pub fn open(path: &Path) -> Result<Self> {
        calamine::open_workbook(path).map(Self).map_err(|cause| unreadable(path, cause))
    }

    pub fn visible_sheets(&self) -> Vec<String> {
        let visible =
            self.0.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
        visible.map(|sheet| sheet.name.clone()).collect()
    }

    fn not_calculated(&mut self, sheet: &str) -> Result<HashSet<(u32, u32)>, XlsxError> {
        let (mut reader, mut positions) = (self.0.worksheet_cells_reader(sheet)?, HashSet::new());
        while let Some(cell) = reader.next_cell_with_formula()? {
            positions
                .extend(cell.formula.filter(|_| cell.value == DataRef::Empty).map(|_| cell.pos));
        }
        Ok(positions)
    }

    pub fn rows<'a>(
        &'a mut self,
        sheet: &str,
    ) -> Result<impl Iterator<Item = Result<Row, Unreadable>> + use<'a>> {
        let failed = |cause| unreadable(Path::new(sheet), cause);
        let not_calculated = self.not_calculated(sheet).map_err(failed)?;
        let mut reader = self.0.worksheet_cells_reader(sheet).map_err(failed)?;
        let (mut current, mut has_ended) = (None::<Row>, false);
        Ok(std::iter::from_fn(move || {
            while !has_ended {
                let (cell, style) = match reader.next_cell_with_style_id() {
                    Ok(Some(found)) => found,
                    Ok(None) => break,
                    Err(cause) => {
                        has_ended = true;
                        return Some(Err(Unreadable::at(
                            current.take().map_or(1, |row| row.line),
                            cause,
                        )));
                    }
                };
                let (line, column) =
                    (u64::from(cell.get_position().0) + 1, cell.get_position().1 as usize);
                let format =
                    reader.styles().get(style).and_then(|style| style.number_format.as_ref());
                let text = match not_calculated.contains(&cell.get_position()) {
                    true => NOT_CALCULATED.into(),
                    false => {
                        shown(cell.get_value(), format.map_or("", |format| &format.format_code))
                    }
                };
                let finished = current.take_if(|row| row.line != line);
                let row = current.get_or_insert_with(|| Row { line, cells: Vec::new() });
                row.cells.resize(column, String::new());
                row.cells.push(text);
                if finished.is_some() {
                    return finished.map(Ok);
                }
            }
            has_ended = true;
            current.take().map(Ok)
        }))
    }
}

fn shown(value: &DataRef, format: &str) -> String {
    // A format such as 0000 is how a spreadsheet keeps the leading zeros of a number.
    let format = format.split(';').next().unwrap_or_default().replace(['"', '\\'], "");
    let width = if format.chars().all(|c| c == '0') { format.len() } else { 0 };
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => text.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Int(number) => format!("{number:0width$}"),
        DataRef::Float(part) if format.ends_with('%') => {
            format!("{}%", (part * 1e10).round() / 1e8)
        }
        DataRef::Float(number) => format!("{number:0width$}"),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (_, _, _, hour, minute, ..) if time.as_f64() < 1.0 => format!("{hour:02}:{minute:02}"),
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}
