//! Announces a change of phase or a warning, as a Slack message or a CloudEvent.

use std::time::Duration;

use jiff::Timestamp;
use reqwest::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Outbound, allowed::Purpose, client::Target};
use crate::api::{Format, Notification, Phase};

/// The waits double from a second, so the last attempt is about four minutes after the first.
const ATTEMPTS: u32 = 9;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Announcement {
    /// The same for every attempt and every receiver.
    pub id: String,
    pub time: Timestamp,
    pub namespace: String,
    pub environment: String,
    pub promotion: String,
    pub phase: Phase,
    pub from: String,
    pub to: String,
    pub tag: Option<String>,
    pub percent_traffic_to_new_version: u32,
    pub reason: String,
    pub message: String,
    #[serde(skip)]
    pub occasion: Occasion,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occasion {
    PhaseChanged,
    /// That the run is going to fail. Its reason says why.
    Warning,
}

impl Announcement {
    pub fn is_for(&self, receiver: &Notification) -> bool {
        let phase = if self.occasion == Occasion::Warning { Phase::Failed } else { self.phase };
        receiver.phases.is_empty() || receiver.phases.contains(&phase)
    }

    fn headline(&self) -> String {
        if self.occasion == Occasion::Warning { self.reason.clone() } else { self.phase.to_string() }
    }

    fn slack(&self) -> Value {
        let Self { namespace, environment, from, to, percent_traffic_to_new_version: percent, message, .. } = self;
        let headline = self.headline();
        let tag = self.tag.as_ref().map(|tag| format!(" ({tag})")).unwrap_or_default();
        let text = format!("{namespace}/{environment}: {headline}. {from} to {to}{tag}, at {percent}%: {message}");
        // Slack reads these three as markup, such as <!channel>, even in plain text.
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        json!({"text": text, "mrkdwn": false, "metadata": {"event_type": "rollway_promotion", "event_payload": {"id": self.id}}})
    }

    fn cloud_event(&self) -> Value {
        json!({
            "specversion": "1.0",
            "id": self.id,
            "time": self.time,
            "source": format!("/apis/rollway.dev/v1alpha1/namespaces/{}/environments/{}", self.namespace, self.environment),
            "subject": self.promotion,
            "type": format!("dev.rollway.promotion.{}", self.headline().to_lowercase()),
            "datacontenttype": "application/json",
            "data": self,
        })
    }
}

/// Tries until the receiver takes it or refuses it. `failed` hears of each failure as it happens.
pub async fn deliver(outbound: &Outbound, to: &Notification, what: &Announcement, mut failed: impl FnMut(String)) {
    let (body, content_type) = match to.format {
        Format::Slack => (what.slack(), "application/json"),
        Format::CloudEvents => (what.cloud_event(), "application/cloudevents+json; charset=utf-8"),
    };
    for attempt in 0..ATTEMPTS {
        if attempt > 0 {
            tokio::time::sleep(Duration::from_secs(1 << (attempt - 1))).await;
        }
        let target = Target { namespace: &what.namespace, url: to.url.as_deref(), secret: to.secret_ref.as_ref() };
        let fill = |request: reqwest::RequestBuilder| {
            request.header("content-type", content_type).header("idempotency-key", &what.id).body(body.to_string())
        };
        match outbound.call(target, Purpose::Post, fill).await.map(|reply| reply.status) {
            Ok(status) if status.is_success() => return,
            Ok(status) => {
                failed(format!("the receiver answered {status}"));
                if status.is_client_error()
                    && ![StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS].contains(&status)
                {
                    return;
                }
            }
            Err(why) => failed(why),
        }
    }
}
