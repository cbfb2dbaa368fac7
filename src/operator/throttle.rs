//! Honours the API server's 429. If a pass's call gets it, it is about the operator as a whole, so all calls wait out its
//! `Retry-After`. If a watch or an Event does, it may be about that kind alone, and stops only the calls to that path.

use std::{collections::HashMap, sync::Arc, time::Duration};

use axum::http::{Request, Response, StatusCode, header::RETRY_AFTER};
use kube::{Client, client::Body};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use crate::apply::WEBHOOK_DENIAL;

/// For a 429 that names no time.
const DEFAULT_SECONDS: u64 = 1;
const MOST_SECONDS: u64 = 60;

/// Which calls a 429 stops.
#[derive(Clone, Copy)]
pub enum Reach {
    AllCalls,
    SamePath,
}

/// Until when no call may start to each path, or under `None` to any.
#[derive(Clone, Default)]
pub struct Throttle(Arc<Mutex<HashMap<Option<String>, Instant>>>);

impl Throttle {
    /// A client whose calls heed the throttle, and set it.
    pub fn around(&self, client: Client, reach: Reach) -> Client {
        let (this, namespace) = (self.clone(), client.default_namespace().to_owned());
        Client::new(tower::service_fn(move |request| this.clone().send(client.clone(), reach, request)), namespace)
    }

    pub fn stops_all(&self) -> bool {
        self.until(&None).is_some()
    }

    /// Waits until that ends.
    pub async fn wait(&self) {
        self.wait_for(&None).await;
    }

    fn until(&self, path: &Option<String>) -> Option<Instant> {
        let stops = self.0.lock();
        stops.get(&None).max(stops.get(path)).copied().filter(|until| *until > Instant::now())
    }

    async fn wait_for(&self, path: &Option<String>) {
        while let Some(until) = self.until(path) {
            sleep_until(until).await;
        }
    }

    fn stop(&self, path: Option<String>, seconds: u64) {
        let (mut stops, now) = (self.0.lock(), Instant::now());
        stops.retain(|_, until| *until > now);
        if !stops.contains_key(&path) {
            tracing::warn!(seconds, path, "the API server asks to wait");
        }
        let until = stops.entry(path).or_insert(now);
        *until = (now + Duration::from_secs(seconds)).max(*until);
    }

    async fn send(self, client: Client, reach: Reach, request: Request<Body>) -> kube::Result<Response<Body>> {
        let path = matches!(reach, Reach::SamePath).then(|| request.uri().path().to_owned());
        self.wait_for(&path).await;
        let response = client.send(request).await?;
        if response.status() != StatusCode::TOO_MANY_REQUESTS {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let body = body.collect_bytes().await?;
        // A webhook can give one object this code, which must not stop the others.
        if !String::from_utf8_lossy(&body).contains(WEBHOOK_DENIAL) {
            let asked = head.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
            self.stop(path, asked.unwrap_or(DEFAULT_SECONDS).clamp(DEFAULT_SECONDS, MOST_SECONDS));
        }
        Ok(Response::from_parts(head, body.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_of_one_path_holds_up_no_other_and_one_of_all_calls_holds_up_each() {
        let (throttle, [routes, pods]) = (Throttle::default(), ["/grpcroutes", "/pods"].map(|path| Some(path.into())));
        throttle.stop(routes.clone(), MOST_SECONDS);
        assert!(throttle.until(&routes).is_some() && throttle.until(&pods).is_none() && !throttle.stops_all());
        throttle.stop(None, MOST_SECONDS);
        assert!(throttle.until(&pods).is_some() && throttle.stops_all());
    }
}
