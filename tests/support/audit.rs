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

    /// The calls of a user since then whose line has this word.
    fn mentioning(&self, user: &str, word: &str) -> Vec<Value> {
        let mut log = File::open(setting("AUDIT_LOG")).expect("an audit log");
        log.seek(SeekFrom::Start(self.start)).expect("the log only grows");
        let lines = BufReader::new(log).lines().map_while(Result::ok).filter(|line| line.contains(word));
        // The first and the last line may be partial.
        let calls = lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok());
        let by_user = |call: &Value| call.get("impersonatedUser").unwrap_or(&call["user"])["username"] == user;
        calls.filter(by_user).collect()
    }

    /// The calls that a user has made in a namespace since then.
    pub fn calls(&self, user: &str, namespace: &str) -> Vec<Value> {
        self.mentioning(user, namespace)
            .into_iter()
            .filter(|call| call["objectRef"]["namespace"] == namespace)
            .collect()
    }

    pub fn operator_calls_to(&self, resource: &str) -> usize {
        self.mentioning(OPERATOR_ACCOUNT, resource)
            .iter()
            .filter(|call| call["objectRef"]["resource"] == resource)
            .count()
    }

    /// The operator's writes in a namespace, Events and failed writes included.
    pub fn writes(&self, namespace: &str) -> Vec<Value> {
        let calls = self.calls(OPERATOR_ACCOUNT, namespace).into_iter();
        calls.filter(|call| ["create", "update", "patch", "delete"].contains(&text(&call["verb"]))).collect()
    }
}
