//! Streamed answers from the example server, as from a model.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde_json::Value;

use super::{Caller, Load, text};

const LONGEST_ANSWER: Duration = Duration::from_secs(600);

/// An answer that has begun.
pub struct Answer {
    /// It names the version and the pod.
    first_token: Value,
    /// What came with the first token, which for a short answer is all.
    beginning: String,
    rest: reqwest::Response,
}

fn describe(error: reqwest::Error) -> String {
    format!("{:#}", anyhow::Error::new(error))
}

impl Caller {
    /// Asks for an answer of this length, and waits for its first token.
    pub async fn ask(&self, seconds: f64) -> Result<Answer, String> {
        let caller = self.clone().path(&format!("/v1/completions?milliseconds={:.0}", seconds * 1000.0));
        let response = caller.request().timeout(LONGEST_ANSWER).send().await;
        let mut rest = response.and_then(reqwest::Response::error_for_status).map_err(describe)?;
        let chunk = rest.chunk().await.map_err(describe)?.unwrap_or_default();
        let beginning = String::from_utf8_lossy(&chunk).into_owned();
        let event = beginning.lines().next().unwrap_or_default().replacen("data:", "", 1);
        let first_token = serde_json::from_str(&event).map_err(|_| format!("no token: {event}"))?;
        Ok(Answer { first_token, beginning, rest })
    }

    /// Keeps this many answers open, whose lengths in seconds come from `length`. One that is cut is a failure.
    pub fn answers(&self, open: usize, length: impl FnMut() -> f64 + Send + 'static) -> Load {
        let (caller, length) = (self.clone(), Arc::new(Mutex::new(length)));
        Load::of(open, move || {
            let (caller, seconds) = (caller.clone(), length.lock()());
            async move { caller.ask(seconds).await?.whole().await }
        })
    }
}

impl Answer {
    pub fn pod(&self) -> &str {
        text(&self.first_token["pod"])
    }

    /// Reads it to its end, and returns its first token.
    pub async fn whole(self) -> Result<Value, String> {
        let cut = |why| format!("the answer of {} was cut: {why}", self.first_token["pod"]);
        match self.rest.text().await.map(|rest| self.beginning + &rest) {
            Ok(all) if all.ends_with("data: [DONE]\n\n") => Ok(self.first_token),
            Ok(_) => Err(cut("it ended early".into())),
            Err(error) => Err(cut(describe(error))),
        }
    }
}
