//! The fields that a workspace declares in `Accounts_CustomFields`.

use super::patch::{Field, Patch, Warning};
use super::{settings, workspace::Workspace};
use crate::input::{self, Count, Flag, Object, plain_text};
use crate::{error::Refusal, limits};
use serde::Deserialize;
use serde_json::{Map, Value};
use std::collections::BTreeMap;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Definition {
    #[serde(rename = "type")]
    kind: Kind,
    required: Option<Flag>,
    min_length: Option<Count>,
    max_length: Option<Count>,
    #[serde(default)]
    options: Vec<Value>,
    public: Option<Flag>,
    modify_record_field: Option<Value>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Text,
    Select,
}

type Definitions = BTreeMap<String, Object<Definition>>;

pub fn parse(text: &str) -> Result<Definitions, String> {
    if text.trim().is_empty() {
        return Ok(Definitions::new());
    }
    let json = serde_json::from_str(text).map_err(|cause| format!("not valid JSON: {cause}"))?;
    let definitions: Definitions = input::parse(&json).map_err(|refusal| refusal.message)?;
    for (key, Object(definition)) in &definitions {
        if definition.modify_record_field.is_some() {
            return Err(format!("{key}: modifyRecordField would let a profile field write roles"));
        }
        if definition.kind == Kind::Select && definition.options.is_empty() {
            return Err(format!("{key}: a select needs options"));
        }
    }
    Ok(definitions)
}

/// The setting was checked when it was saved.
fn declared(workspace: &Workspace) -> Definitions {
    parse(workspace.text(settings::CUSTOM_FIELDS)).unwrap_or_default()
}

pub fn declared_keys(workspace: &Workspace) -> Vec<String> {
    declared(workspace).into_keys().collect()
}

pub fn public_keys(workspace: &Workspace) -> Vec<String> {
    let public = declared(workspace).into_iter().filter(|(_, field)| Flag::is_set(field.0.public));
    public.map(|(key, _)| key).collect()
}

pub fn leave_out_undeclared(patch: &mut Patch, workspace: &Workspace) {
    if patch.custom_fields.is_empty() {
        return;
    }
    let declared = declared(workspace);
    patch.custom_fields.retain(|key, _| {
        if !declared.contains_key(key) {
            let field = Field::Custom(key.clone()).name();
            let message = "Left out: not declared in Accounts_CustomFields";
            patch.warnings.push(Warning::new(&field, "undeclared-custom-field", message));
        }
        declared.contains_key(key)
    });
}

pub fn check(values: &Map<String, Value>, workspace: &Workspace) -> Result<(), Refusal> {
    if serde_json::to_vec(values).is_ok_and(|json| json.len() > limits::CUSTOM_FIELDS_BYTES) {
        let cause = format!("larger than the limit of {} KB", limits::CUSTOM_FIELDS_BYTES / 1024);
        return Err(Refusal::invalid_field("customFields", cause));
    }
    for (key, Object(definition)) in declared(workspace) {
        let text = values.get(&key).map(plain_text).unwrap_or_default();
        if let Some(fault) = definition.fault_in(&text) {
            let message = format!("Field {key} {fault}");
            let refusal = Refusal::new("error-user-registration-custom-field", message);
            return Err(refusal.about(&Field::Custom(key).name()));
        }
    }
    Ok(())
}

impl Definition {
    fn fault_in(&self, text: &str) -> Option<String> {
        if text.trim().is_empty() && Flag::is_set(self.required) {
            return Some("is required".into());
        }
        let length = text.chars().count();
        let is_option = || self.options.iter().any(|option| plain_text(option) == text);
        match (self.min_length, self.max_length) {
            _ if text.is_empty() => None,
            _ if self.kind == Kind::Select && !is_option() => {
                Some("is not one of its options".into())
            }
            (Some(Count(min)), _) if length < min => {
                Some(format!("needs at least {min} characters"))
            }
            (_, Some(Count(max))) if max > 0 && length > max => {
                Some(format!("takes at most {max} characters"))
            }
            _ => None,
        }
    }
}
