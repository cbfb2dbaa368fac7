//! Announces a change of phase or a warning, as a Slack message or a CloudEvent.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Delivery, Outbound, allowed::Purpose, client::Target};
use crate::api::{Announcement, Format, PendingNotification};

/// The waits double from a second, so the last attempt is about four minutes after the first.
const ATTEMPTS: u32 = 9;

impl PendingNotification {
    fn headline(&self) -> String {
        if self.is_warning { self.announcement.reason.clone() } else { self.announcement.phase.to_string() }
    }

    fn slack(&self) -> Value {
        let Announcement { id, namespace, environment, from, from_tag, to, tag, message, .. } = &self.announcement;
        let (headline, percent) = (self.headline(), self.announcement.percent_traffic_to_new_version);
        let [from_tag, tag] =
            [from_tag, tag].map(|tag| tag.as_ref().map(|tag| format!(" ({tag})")).unwrap_or_default());
        let text =
            format!("{namespace}/{environment}: {headline}. {from}{from_tag} to {to}{tag}, at {percent}%: {message}");
        // Slack reads these three as markup, such as <!channel>, even in plain text.
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        json!({"text": text, "mrkdwn": false, "metadata": {"event_type": "rollway_promotion", "event_payload": {"id": id}}})
    }

    fn cloud_event(&self) -> Value {
        let Announcement { id, time, namespace, environment, promotion, .. } = &self.announcement;
        json!({
            "specversion": "1.0",
            "id": id,
            "time": time,
            "source": format!("/apis/rollway.dev/v1alpha1/namespaces/{namespace}/environments/{environment}"),
            "subject": promotion,
            "type": format!("dev.rollway.promotion.{}", self.headline().to_lowercase()),
            "datacontenttype": "application/json",
            "data": self.announcement,
        })
    }
}

/// Tries until the receiver takes it or refuses it. `failed` hears of each failure as it happens.
pub async fn deliver(outbound: &Outbound, delivery: &Delivery, mut failed: impl FnMut(String)) {
    let Delivery { to, what, environment, .. } = delivery;
    let (body, content_type) = match to.format {
        Format::Slack => (what.slack(), "application/json"),
        Format::CloudEvents => (what.cloud_event(), "application/cloudevents+json; charset=utf-8"),
    };
    for attempt in 0..ATTEMPTS {
        if attempt > 0 {
            tokio::time::sleep(Duration::from_secs(1 << (attempt - 1))).await;
        }
        let target =
            Target { namespace: &environment.namespace, url: to.url.as_deref(), secret: to.secret_ref.as_ref() };
        let fill = |request: reqwest::RequestBuilder| {
            let request = request.header("content-type", content_type);
            request.header("idempotency-key", &what.announcement.id).body(body.to_string())
        };
        match outbound.call(target, Purpose::Post, fill).await {
            Ok(reply) if reply.status.is_success() => return,
            Ok(reply) => {
                failed(format!("the receiver answered {}", reply.status));
                if reply.is_refusal() {
                    return;
                }
            }
            Err(why) => failed(why),
        }
    }
}
