//! The arguments of an analysis, and their places in its text.

use std::{collections::BTreeMap, sync::LazyLock};

use regex::{Captures, Regex};
use rollway::json::text;
use serde_json::Value;

use crate::translate::{allowance::Allowance, ledger::Field};

static PLACEHOLDER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\{\{\s*args\.([^{}\s]+)\s*\}\}").expect("a pattern"));
static NAME: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"[\w-]+").expect("a pattern"));

#[derive(Clone)]
enum Argument {
    Text(String),
    NewVersion,
    OldVersion,
}

/// How a kind of gate writes what is only known during a promotion.
pub struct Dialect {
    environment: &'static str,
    new_version: &'static str,
    old_version: &'static str,
}

pub const QUERY: Dialect =
    Dialect { environment: "{{environment}}", new_version: "{{deployment}}", old_version: "{{previous}}" };
pub const COMMAND: Dialect = Dialect {
    environment: "$(ROLLWAY_ENVIRONMENT)",
    new_version: "$(ROLLWAY_CANDIDATE)",
    old_version: "$(ROLLWAY_PREVIOUS)",
};

impl Dialect {
    fn new_service(&self) -> String {
        format!("{}-{}", self.environment, self.new_version)
    }
}

#[derive(Clone, Default)]
pub struct Arguments {
    values: BTreeMap<String, Argument>,
    /// For the whole analysis, since a Job has any number of texts.
    allowance: Allowance,
    /// The Service that Argo points at the new version.
    pub new_service: Option<String>,
}

impl Arguments {
    /// Adds those that have no value yet: the Rollout's come before a template's own.
    pub fn add(&mut self, list: &Field, rollout: &Value) {
        for argument in list.items() {
            let (Some(name), from) = (argument.at("name").text(), argument.at("valueFrom")) else { continue };
            from.at("secretKeyRef").leave("a gate takes its credentials from its `secretRef`");
            let of_hash = |hash: &Value| match hash.as_str()? {
                "Latest" => Some(Argument::NewVersion),
                "Stable" => Some(Argument::OldVersion),
                _ => None,
            };
            let value = (argument.at("value").read(scalar).map(Argument::Text))
                .or_else(|| from.at("podTemplateHashValue").read(of_hash))
                .or_else(|| {
                    from.at("fieldRef.fieldPath").read(|path| field_of(rollout, text(path))).map(Argument::Text)
                });
            if let Some(value) = value {
                self.values.entry(name.into()).or_insert(value);
            }
        }
    }

    /// The text with its arguments filled in, or why it cannot be. With no dialect, it cannot name a version.
    pub fn fill(&self, text: &str, dialect: Option<&Dialect>) -> Result<String, String> {
        let mut missing = None;
        let filled = PLACEHOLDER.replace_all(text, |found: &Captures| match (self.values.get(&found[1]), dialect) {
            (Some(Argument::Text(text)), _) => self.allowance.spend(text).to_owned(),
            (Some(Argument::NewVersion), Some(dialect)) => dialect.new_version.into(),
            (Some(Argument::OldVersion), Some(dialect)) => dialect.old_version.into(),
            _ => missing.insert(found[1].to_owned()).clone(),
        });
        if let Some(name) = missing {
            return Err(format!("the argument {name} has no value that a gate can use"));
        }
        self.allowance.check()?;
        let renamed = NAME.replace_all(&filled, |word: &Captures| match dialect {
            Some(dialect) if self.new_service.as_deref() == Some(&word[0]) => dialect.new_service(),
            _ => word[0].into(),
        });
        Ok(renamed.into())
    }

    /// Argo's Service for the new version, if Rollway's has taken its place in this.
    pub fn renamed_service(&self, filled: &Value) -> Option<&str> {
        let filled = filled.to_string();
        self.new_service.as_deref().filter(|_| [QUERY, COMMAND].iter().any(|it| filled.contains(&it.new_service())))
    }

    /// As `fill`, for a field that may be a number.
    pub fn plain(&self, field: &Field) -> Result<Option<String>, String> {
        field.read(scalar).map(|text| self.fill(&text, None)).transpose()
    }

    /// Fills in a pod template. Kubernetes expands variables in a container's command, arguments and environment.
    pub fn fill_all(&self, value: &mut Value, dialect: Option<&Dialect>) -> Result<(), String> {
        let within = |key: &str| dialect.or(Some(&COMMAND).filter(|_| ["command", "args", "value"].contains(&key)));
        match value {
            Value::String(text) => self.fill(text, dialect).map(|filled| *text = filled),
            Value::Array(items) => items.iter_mut().try_for_each(|item| self.fill_all(item, dialect)),
            Value::Object(fields) => fields.iter_mut().try_for_each(|(key, field)| self.fill_all(field, within(key))),
            _ => Ok(()),
        }
    }
}

fn scalar(value: &Value) -> Option<String> {
    value.as_str().map(Into::into).or_else(|| value.as_number().map(ToString::to_string))
}

/// By a path such as `metadata.labels['app']` or `spec.template.spec.containers.0.image`.
fn field_of(rollout: &Value, path: &str) -> Option<String> {
    let keyed = path.strip_suffix("']").and_then(|path| path.split_once("['"));
    let (path, key) = keyed.map_or((path, None), |(path, key)| (path, Some(key)));
    let field = rollout.pointer(&format!("/{}", path.replace('.', "/")))?;
    scalar(key.map_or(field, |key| &field[key]))
}
