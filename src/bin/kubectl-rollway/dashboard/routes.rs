//! The page's files, its data and its orders.

use std::time::Duration;

use anyhow::{Context, ensure};
use hyper::{Method, Request, Response, StatusCode, body::Incoming, header::HeaderValue};
use jiff::Timestamp;
use rollway::api::Action;
use serde_json::{Value, json};

use super::{feed::Feed, guard::Guard, model};
use crate::{cli::Order, cluster::Scope, orders, state::State};

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 8] = [
    ("", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("main.js", SCRIPT, include_str!("page/main.js")),
    ("dom.js", SCRIPT, include_str!("page/dom.js")),
    ("list.js", SCRIPT, include_str!("page/list.js")),
    ("detail.js", SCRIPT, include_str!("page/detail.js")),
    ("actions.js", SCRIPT, include_str!("page/actions.js")),
    ("charts.js", SCRIPT, include_str!("page/charts.js")),
];

/// The page loads nothing from elsewhere, cannot be framed, and cannot make markup of a string even by mistake.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("cache-control", "no-store"),
    // With no-referrer, a browser would give the origin of the page's own orders as null.
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
];
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn answer(guard: &Guard, feed: &Feed, request: Request<Incoming>) -> Response<String> {
    let Some(path) = guard.admit(&request) else {
        return plain(StatusCode::FORBIDDEN, "Open the whole address that `kubectl rollway dashboard` printed.");
    };
    match (request.method(), path.split('/').collect::<Vec<_>>().as_slice()) {
        (&Method::GET, ["environments"]) => data(StatusCode::OK, &list(feed)),
        (&Method::GET, ["environments", namespace, name]) => data(StatusCode::OK, &one(feed, namespace, name)),
        (&Method::POST, ["environments", namespace, name, run_id, action]) => {
            match give(feed, namespace, name, run_id, action).await {
                Ok(message) => data(StatusCode::OK, &json!({"message": message})),
                Err(error) => data(StatusCode::CONFLICT, &json!({"message": format!("{error:#}")})),
            }
        }
        (&Method::GET, _) if let Some((_, kind, text)) = FILES.iter().find(|file| file.0 == path) => {
            respond(StatusCode::OK, kind, text)
        }
        _ => plain(StatusCode::NOT_FOUND, "There is no such page."),
    }
}

/// What every answer says of the connection.
fn link(feed: &Feed) -> Value {
    let seen = feed.seen.borrow();
    let namespace = Some(&feed.cluster.namespace).filter(|_| feed.scope == Scope::Namespace);
    json!({"cluster": feed.cluster.route(), "namespace": namespace, "now": Timestamp::now(), "heardAt": seen.at, "trouble": seen.trouble()})
}

fn list(feed: &Feed) -> Value {
    let summaries: Value = feed.seen.borrow().entries.iter().map(|(key, entry)| model::summary(key, entry)).collect();
    json!({"link": link(feed), "environments": summaries})
}

fn one(feed: &Feed, namespace: &str, name: &str) -> Value {
    let (seen, key) = (feed.seen.borrow(), (namespace.to_owned(), name.to_owned()));
    let entry = seen.entries.get(&key);
    let detail = entry.and_then(|entry| Some(model::detail(entry.state.as_ref().ok()?, entry)));
    json!({"link": link(feed), "summary": entry.map(|entry| model::summary(&key, entry)), "detail": detail})
}

/// An order is for what the page showed, and only for an Environment that it may show.
async fn give(feed: &Feed, namespace: &str, name: &str, run_id: &str, action: &str) -> anyhow::Result<String> {
    let action: Action = serde_json::from_value(action.into()).ok().context("there is no such action")?;
    let is_shown = feed.seen.borrow().entries.contains_key(&(namespace.into(), name.into()));
    ensure!(is_shown, "there is no such Environment");
    let cluster = feed.cluster.within(namespace);
    let state = State::read(&cluster, name).await?;
    let promotion = state.promotion_to_steer().filter(|_| model::run_id(&state).as_deref() == Some(run_id));
    let promotion = promotion.context("the target has changed since the page showed it, so nothing was done")?;
    let order = Order { environment: name.into(), timeout: ANSWER_TIMEOUT, dry_run: None };
    Ok(orders::send(&cluster, promotion, action, &order).await?.1.message)
}

fn data(status: StatusCode, body: &Value) -> Response<String> {
    respond(status, "application/json", &body.to_string())
}

fn plain(status: StatusCode, text: &str) -> Response<String> {
    respond(status, "text/plain; charset=utf-8", text)
}

fn respond(status: StatusCode, kind: &'static str, body: &str) -> Response<String> {
    let mut response = Response::new(body.to_owned());
    *response.status_mut() = status;
    for (name, value) in HEADERS.into_iter().chain([("content-type", kind)]) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
