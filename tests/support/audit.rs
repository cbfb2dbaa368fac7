//! The API server's audit log: every write, and every call of the operator.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};

use serde_json::Value;

use super::cluster::{setting, text};

pub const OPERATOR_ACCOUNT: &str = "system:serviceaccount:rollway-system:rollway";

pub struct Audit {
    start: u64,
}

impl Audit {
    pub fn from_now() -> Self {
        Self { start: std::fs::metadata(setting("AUDIT_LOG")).expect("an audit log").len() }
    }

    /// The calls since then whose line has this word.
    fn mentioning(&self, word: &str) -> impl Iterator<Item = Value> {
        let mut log = File::open(setting("AUDIT_LOG")).expect("an audit log");
        log.seek(SeekFrom::Start(self.start)).expect("the log only grows");
        let lines = BufReader::new(log).lines().map_while(Result::ok).filter(move |line| line.contains(word));
        // The first and the last line may be partial.
        lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok())
    }

    fn within(&self, namespace: &str) -> impl Iterator<Item = Value> {
        self.mentioning(namespace).filter(move |call| call["objectRef"]["namespace"] == namespace)
    }

    /// The calls that a user has made in a namespace since then.
    pub fn calls(&self, user: &str, namespace: &str) -> Vec<Value> {
        self.within(namespace).filter(|call| is_by(user, call)).collect()
    }

    pub fn operator_calls_to(&self, resource: &str) -> usize {
        let calls = self.mentioning(resource).filter(|call| is_by(OPERATOR_ACCOUNT, call));
        calls.filter(|call| call["objectRef"]["resource"] == resource).count()
    }

    /// The operator's writes in a namespace, Events and failed writes included.
    pub fn writes(&self, namespace: &str) -> Vec<Value> {
        self.all_writes(namespace).filter(|call| is_by(OPERATOR_ACCOUNT, call)).collect()
    }

    /// The same for everyone's.
    pub fn all_writes(&self, namespace: &str) -> impl Iterator<Item = Value> {
        self.within(namespace).filter(|call| ["create", "update", "patch", "delete"].contains(&text(&call["verb"])))
    }
}

fn is_by(user: &str, call: &Value) -> bool {
    call.get("impersonatedUser").unwrap_or(&call["user"])["username"] == user
}
