//! A field's value as the text of a cell, and back.

use crate::account::workspace::Workspace;
use crate::error::Refusal;
use crate::input::plain_text;
use serde_json::Value;

const FLAGS: [&str; 5] =
    ["active", "verified", "requirePasswordChange", "sendWelcomeEmail", "setRandomPassword"];
/// Spreadsheets write their booleans in the user's language.
const YES: [&str; 12] =
    ["true", "yes", "y", "t", "1", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí"];
const NO: [&str; 11] =
    ["false", "no", "n", "f", "0", "off", "falsch", "nein", "faux", "non", "falso"];
const FORMULA_ERRORS: [&str; 8] =
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"];

pub fn is_flag(field: &str) -> bool {
    FLAGS.contains(&field)
}

pub fn text_of(field: &str, value: Option<&Value>) -> String {
    match value {
        Some(Value::Array(roles)) if field == "roles" => {
            roles.iter().map(plain_text).collect::<Vec<_>>().join(", ")
        }
        value => value.map(plain_text).unwrap_or_default().into(),
    }
}

/// Whether a spreadsheet would run it, or drop its leading zero, once any apostrophes are gone.
fn is_at_risk(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_padded_number =
        text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit());
    is_padded_number
        || text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// An apostrophe in front makes it text. [`clean`] takes that off again.
pub fn disarm(text: String) -> String {
    if is_at_risk(&text) { format!("'{text}") } else { text }
}

/// Without the spaces around it, and what only keeps a spreadsheet from reinterpreting it.
pub fn clean(cell: &str) -> String {
    let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}');
    let cell = cell.trim_matches(is_blank);
    let as_formula = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let disarmed = cell.strip_prefix('\'').filter(|rest| is_at_risk(rest));
    as_formula.or(disarmed).unwrap_or(cell).trim_matches(is_blank).into()
}

/// Whether `cell` is what an export would have written for `stored`.
pub fn shows(cell: &str, field: &str, stored: Option<&Value>) -> bool {
    clean(&disarm(text_of(field, stored).replace("\r\n", "\n").replace('\r', "\n"))) == cell
}

/// `cell` is clean and not empty.
pub fn value_of(
    cell: &str,
    field: &str,
    stored: Option<&Value>,
    workspace: &Workspace,
) -> Result<Value, Refusal> {
    let refuse = |cause: String| Err(Refusal::invalid_field(field, cause));
    let lowercase = cell.to_lowercase();
    match field {
        "password" => Ok(cell.into()),
        _ if FORMULA_ERRORS.contains(&cell) => {
            refuse(format!("the cell holds the spreadsheet's error {cell}"))
        }
        _ if is_flag(field) && YES.contains(&lowercase.as_str()) => Ok(true.into()),
        _ if is_flag(field) && NO.contains(&lowercase.as_str()) => Ok(false.into()),
        _ if is_flag(field) => refuse(format!("\"{cell}\" is neither true nor false")),
        "roles" => Ok(roles(cell, workspace)),
        "status" => Ok(lowercase.into()),
        "freeSwitchExtension" if is_mangled(cell, &text_of(field, stored)) => refuse(format!(
            "a spreadsheet seems to have taken \"{cell}\" for a number; format the column as text"
        )),
        _ => Ok(cell.into()),
    }
}

/// By id or, as made roles have random ids, by name.
fn roles(cell: &str, workspace: &Workspace) -> Value {
    let known = workspace.roles();
    let names = cell
        .split([',', ';', '|', '\n'])
        .map(|role| role.trim_matches(|c: char| c.is_whitespace() || "[]\"'".contains(c)));
    let id_of = |name: &str| {
        let by_name = || known.iter().find(|role| role.name.to_lowercase() == name.to_lowercase());
        known
            .iter()
            .find(|role| role.id == name)
            .or_else(by_name)
            .map_or(name.into(), |role| role.id.clone())
    };
    names.filter(|name| !name.is_empty()).map(id_of).collect()
}

/// 42 where 0042 is stored, 42.0, or 1.23E+11.
fn is_mangled(cell: &str, stored: &str) -> bool {
    let lost_zeros = stored != cell && stored.trim_start_matches('0') == cell;
    lost_zeros || (cell.contains(['.', ',', 'E']) && cell.replace(',', ".").parse::<f64>().is_ok())
}
