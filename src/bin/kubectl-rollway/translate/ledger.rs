//! Keeps account of other people's objects, so that no field of theirs is dropped in silence.
//!
//! A translation reads through [`Field`]s. Each field that it takes, or explains in a note, is settled. At the end, every
//! other field gets a note, be it one that nobody here has heard of.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
};

use jiff::SignedDuration;
use serde_json::Value;

use super::objects::{key, title};

/// What the API server and kubectl write, and no user.
const BOOKKEEPING: &str = "apiVersion kind status metadata.name metadata.namespace metadata.uid metadata.generation \
                           metadata.resourceVersion metadata.creationTimestamp metadata.managedFields \
                           metadata.ownerReferences metadata.finalizers";

#[derive(Default)]
pub struct Ledger {
    /// By title.
    objects: RefCell<BTreeMap<String, Value>>,
    /// Fields of which some part was looked at, each as its object's title and its path.
    entered: RefCell<BTreeSet<(String, String)>>,
    settled: RefCell<BTreeSet<(String, String)>>,
    notes: RefCell<Vec<String>>,
    /// The same, to find a repeat among very many.
    noted: RefCell<BTreeSet<String>>,
}

impl Ledger {
    /// From now on, all of this object has to be accounted for.
    pub fn open<'a>(&'a self, object: &'a Value) -> Field<'a> {
        self.objects.borrow_mut().insert(title(object), object.clone());
        let root = Field { ledger: self, title: title(object), path: String::new(), value: object };
        BOOKKEEPING.split_whitespace().for_each(|path| root.at(path).settle());
        root
    }

    /// A note that is about no one field.
    pub fn remark(&self, note: String) {
        if self.noted.borrow_mut().insert(note.clone()) {
            self.notes.borrow_mut().push(note);
        }
    }

    /// The keys of the objects that were opened.
    pub fn opened(&self) -> Vec<String> {
        self.objects.borrow().values().map(key).collect()
    }

    /// The notes, with one for each field that was not settled.
    pub fn close(&self) -> Vec<String> {
        for (title, value) in self.objects.borrow().iter() {
            Field { ledger: self, title: title.clone(), path: String::new(), value }.note_the_rest();
        }
        self.notes.take()
    }
}

/// One field of an object. An absent one is null.
#[derive(Clone)]
pub struct Field<'a> {
    ledger: &'a Ledger,
    title: String,
    path: String,
    value: &'a Value,
}

impl<'a> Field<'a> {
    fn place(&self) -> (String, String) {
        (self.title.clone(), self.path.clone())
    }

    fn child(&self, step: String, value: &'a Value) -> Self {
        self.ledger.entered.borrow_mut().insert(self.place());
        let path = format!("{}{step}", self.path).trim_start_matches('.').into();
        Self { ledger: self.ledger, title: self.title.clone(), path, value }
    }

    /// The field with that key, which may have dots.
    pub fn get(&self, key: &str) -> Self {
        let is_plain = key.chars().all(|c| c.is_alphanumeric() || c == '_');
        self.child(if is_plain { format!(".{key}") } else { format!("[{key:?}]") }, &self.value[key])
    }

    /// The field at a path such as `spec.replicas`.
    pub fn at(&self, path: &str) -> Self {
        path.split('.').fold(self.clone(), |field, key| field.get(key))
    }

    pub fn items(&self) -> Vec<Self> {
        let Some(items) = self.value.as_array() else { return Vec::new() };
        self.ledger.entered.borrow_mut().insert(self.place());
        items.iter().enumerate().map(|(index, item)| self.child(format!("[{index}]"), item)).collect()
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let Some(entries) = self.value.as_object() else { return Vec::new() };
        self.ledger.entered.borrow_mut().insert(self.place());
        entries.keys().map(|key| (key.as_str(), self.get(key))).collect()
    }

    pub fn exists(&self) -> bool {
        !self.value.is_null()
    }

    /// The value, which stays to be accounted for.
    pub fn peek(&self) -> &'a Value {
        self.value
    }

    /// Says that the field is carried over, or makes no difference.
    pub fn settle(&self) {
        self.ledger.settled.borrow_mut().insert(self.place());
    }

    /// Settles a field that says what Rollway does anyway.
    pub fn settle_if(&self, usual: impl Into<Value>) {
        if *self.value == usual.into() {
            self.settle();
        }
    }

    pub fn take(&self) -> Value {
        self.settle();
        self.value.clone()
    }

    /// Those of these fields that it has.
    pub fn pick(&self, keys: &[&str]) -> Value {
        keys.iter().map(|key| (*key, self.get(key).take())).filter(|(_, value)| !value.is_null()).collect()
    }

    /// A value that `read` makes nothing of stays to be accounted for.
    pub fn read<T>(&self, read: impl FnOnce(&'a Value) -> Option<T>) -> Option<T> {
        read(self.value).inspect(|_| self.settle())
    }

    pub fn text(&self) -> Option<&'a str> {
        self.read(Value::as_str)
    }

    pub fn is_true(&self) -> bool {
        self.read(Value::as_bool) == Some(true)
    }

    /// A whole number, also in quotes.
    pub fn count(&self) -> Option<u32> {
        self.read(|value| match value.as_str() {
            Some(text) => text.parse().ok(),
            None => value.as_u64()?.try_into().ok(),
        })
    }

    /// A number of seconds, or a time such as 1h30m.
    pub fn seconds(&self) -> Option<u32> {
        self.count().or_else(|| self.read(|value| seconds(value.as_str()?)))
    }

    /// `number`, which comes from this field, within what Rollway takes.
    pub fn at_most(&self, number: u32, most: u32) -> u32 {
        if number > most {
            self.note(format!("cut to {most}, the most that Rollway takes"));
        }
        number.min(most)
    }

    /// Says what becomes of the field, if it is there.
    pub fn note(&self, what: impl Display) {
        if self.exists() {
            self.settle();
            self.caution(what);
        }
    }

    /// Says something about a field whose parts are still accounted for one by one.
    pub fn caution(&self, what: impl Display) {
        self.ledger.remark(format!("{}: {}: {what}", self.title, self.path));
    }

    /// Says that the field is not carried over, and why or what to do.
    pub fn leave(&self, advice: impl Display) {
        self.note(format!("not carried over: {advice}"));
    }

    fn note_the_rest(&self) {
        if self.ledger.settled.borrow().contains(&self.place()) {
            return;
        }
        let is_entered = self.ledger.entered.borrow().contains(&self.place());
        match self.value {
            Value::Object(_) if is_entered => self.entries().iter().for_each(|(_, field)| field.note_the_rest()),
            Value::Array(_) if is_entered => self.items().iter().for_each(Self::note_the_rest),
            _ => self.note("not carried over"),
        }
    }
}

pub fn seconds(time: &str) -> Option<u32> {
    time.parse::<SignedDuration>().ok()?.as_secs().try_into().ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_field_that_is_unknown_or_of_the_wrong_type_is_noted_by_its_path() {
        let spec = json!({"replicas": "many", "steps": [{"weight": 5, "new": {"a": 1}}], "a.b": {}, "pause": "1m30s"});
        let (ledger, object) = (Ledger::default(), json!({"kind": "Rollout", "metadata": {"name": "x"}, "spec": spec}));
        let spec = ledger.open(&object).at("spec");
        let weight = spec.at("steps").items()[0].at("weight").count();
        assert_eq!((spec.at("replicas").count(), weight, spec.at("pause").seconds()), (None, Some(5), Some(90)));
        let paths = [r#"spec["a.b"]"#, "spec.replicas", "spec.steps[0].new"];
        assert_eq!(ledger.close(), paths.map(|path| format!("Rollout/x: {path}: not carried over")));
    }
}
