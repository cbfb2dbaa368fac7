//! Finds out whose a token is, at a bounded cost to the API server.
//!
//! Only a TokenReview can tell that a token is good. But one that does not even claim to be a proxy's is of no use, good
//! or not, and such a claim takes the UID of the proxy's service account, which a stranger cannot guess.

use std::{net::IpAddr, num::NonZeroU32, time::Duration};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec};
use kube::Api;
use serde_json::Value;
use tokio::{sync::Semaphore, time::timeout};
use tonic::Status;

use crate::{
    cache::Cache,
    json::{items, text},
    xds::AUDIENCE,
};

/// For each service account and address. A proxy needs two reviews to connect, and proxies may share a node's address.
const REVIEWS: Quota = Quota::per_second(NonZeroU32::new(2).unwrap()).allow_burst(NonZeroU32::new(20).unwrap());
const REVIEWS_AT_ONCE: usize = 8;
const REVIEW_TIMEOUT: Duration = Duration::from_secs(10);

/// Who a token belongs to.
pub struct Caller {
    pub namespace: String,
    pub account: String,
    pub pod: String,
}

pub struct Reviewer {
    api: Api<TokenReview>,
    allowances: DefaultKeyedRateLimiter<(String, IpAddr)>,
    turns: Semaphore,
}

impl Reviewer {
    pub fn new(client: kube::Client) -> Self {
        Self { api: Api::all(client), allowances: RateLimiter::keyed(REVIEWS), turns: Semaphore::new(REVIEWS_AT_ONCE) }
    }

    pub async fn identify(&self, token: &str, peer: IpAddr, cache: &Cache) -> Result<Caller, Status> {
        let account = claimed_account(token, cache)?;
        if self.allowances.check_key(&(account, peer)).is_err() {
            return Err(Status::resource_exhausted("too many tokens from this address: try again later"));
        }
        let spec = TokenReviewSpec { token: Some(token.into()), audiences: Some(vec![AUDIENCE.into()]) };
        let review = async {
            let _turn = self.turns.acquire().await;
            self.api.create(&Default::default(), &TokenReview { spec, ..Default::default() }).await
        };
        let Ok(Ok(review)) = timeout(REVIEW_TIMEOUT, review).await else {
            return Err(Status::unavailable("the token cannot be checked now"));
        };
        caller(review).ok_or_else(invalid)
    }

    /// Frees the memory of allowances that are whole again.
    pub fn tidy(&self) {
        self.allowances.retain_recent();
    }
}

fn invalid() -> Status {
    Status::unauthenticated("the token is not valid for xDS")
}

/// The UID of the proxies' service account that a token says it is of. Nothing here is verified.
fn claimed_account(token: &str, cache: &Cache) -> Result<String, Status> {
    let payload = token.split('.').nth(1).and_then(|part| URL_SAFE_NO_PAD.decode(part).ok());
    let claims: Value = payload.and_then(|json| serde_json::from_slice(&json).ok()).ok_or_else(invalid)?;
    if !items(&claims["aud"]).chain([&claims["aud"]]).any(|audience| audience == AUDIENCE) {
        return Err(invalid());
    }
    let (namespace, account) = (&claims["kubernetes.io"]["namespace"], &claims["kubernetes.io"]["serviceaccount"]);
    let known = cache.service_accounts.get(text(namespace), text(&account["name"]));
    let uid = known.map(|known| known.meta.uid.clone()).filter(|uid| account["uid"] == *uid);
    uid.ok_or(Status::permission_denied("the token is not of a proxy"))
}

fn caller(review: TokenReview) -> Option<Caller> {
    let status = review.status?;
    let is_for_us = status.audiences.iter().flatten().any(|audience| audience == AUDIENCE);
    let user = status.user.filter(|_| status.authenticated == Some(true) && is_for_us)?;
    let (namespace, account) = user.username.as_deref()?.strip_prefix("system:serviceaccount:")?.split_once(':')?;
    let pod = user.extra.as_ref().and_then(|extra| extra.get("authentication.kubernetes.io/pod-name")?.first());
    Some(Caller { namespace: namespace.into(), account: account.into(), pod: pod.cloned().unwrap_or_default() })
}
