//! What someone without a proxy's token can make the xDS port do.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use futures::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::{io::AsyncReadExt, net::TcpStream, time::timeout};

use crate::{operator::*, support::*};

const ATTEMPTS: usize = 1000;

/// Opens streams with a token that nobody signed, and returns how many TokenReviews there were meanwhile.
async fn reviews_for(claims: Value) -> usize {
    let (audit, client) = (Audit::from_now(), Xds::connect().await);
    let token = format!("e30.{}.e30", URL_SAFE_NO_PAD.encode(claims.to_string()));
    let attempts = stream::repeat_with(|| client.clone().clusters(Some(&token), ENVIRONMENT)).take(ATTEMPTS);
    assert!(attempts.buffer_unordered(8).all(async |answer| answer.is_err()).await);
    audit.operator_calls_to("tokenreviews")
}

#[tokio::test]
async fn made_up_tokens_and_idle_connections_are_bounded_and_real_proxies_still_get_in() {
    let _turn = TURN.lock().await;
    scale_operator(1).await;
    let scene = Scene::new("strangers", Limits::new(1, 1)).await;
    scene.serve(scene.environment(1).proxied(1), deployment("v1").simulated()).await;
    let uid = scene.kubectl(&["get", "serviceaccount", "web-rollway-proxy", "-o=jsonpath={.metadata.uid}"]).await;
    let claims = |uid: &str| {
        let account = json!({"name": "web-rollway-proxy", "uid": uid});
        json!({"aud": ["rollway.dev/xds"], "kubernetes.io": {"namespace": scene.namespace, "serviceaccount": account}})
    };
    // The proxy's own two may fall into this time.
    assert!(reviews_for(claims("a guess")).await <= 2);

    let (address, mut idle) = (Xds::address().await, Vec::new());
    for _ in 0..400 {
        idle.push(TcpStream::connect(&address).await.expect("a connection"));
    }
    // The first has been pushed out by the later ones, long before its time is up.
    assert!(is_closed(&mut idle[0], 5).await);
    let (reviews, ()) = tokio::join!(reviews_for(claims(&uid)), scene.restart_proxies());
    println!("{reviews} reviews for {ATTEMPTS} tokens by someone who can read the namespace");
    assert!((20..ATTEMPTS / 10).contains(&reviews), "{reviews} reviews");
    assert!(is_closed(&mut idle[399], 18).await);
    scene.finish().await;
}

async fn is_closed(connection: &mut TcpStream, seconds: u64) -> bool {
    timeout(Duration::from_secs(seconds), connection.read_to_end(&mut Vec::new())).await.is_ok()
}

/// The testbed's network enforces no policy, so this goes by what the API server makes of the selectors.
#[tokio::test]
async fn the_chart_s_network_policy_covers_the_operator_and_admits_the_proxies() {
    let _turn = TURN.lock().await;
    scale_operator(2).await;
    install(&["--set=networkPolicy.enabled=true"]).await;
    let scene = Scene::new("network-policy", Limits::new(1, 1)).await;
    scene.serve(scene.environment(1).proxied(1), deployment("v1").simulated()).await;
    let policy = operator().await.kubectl(&["get", "networkpolicy", "rollway", "-o=json"]).await;
    let spec = &serde_json::from_str::<Value>(&policy).expect("JSON")["spec"];

    let labels = spec["podSelector"]["matchLabels"].as_object().expect("labels").iter();
    let labels: Vec<_> = labels.map(|(key, value)| format!("{key}={}", text(value))).collect();
    assert_eq!(operator().await.list(Kind::Pod, &labels.join(",")).await.len(), 2);
    let xds = items(&spec["ingress"]).iter().filter(|rule| rule["ports"][0]["port"] == "xds");
    let [from] = &xds.flat_map(|rule| items(&rule["from"])).collect::<Vec<_>>()[..] else { panic!("{spec}") };
    assert_eq!(from["namespaceSelector"], json!({}));
    let admitted = scene.list(Kind::Pod, text(&from["podSelector"]["matchExpressions"][0]["key"])).await;
    assert!(admitted.len() == 1 && admitted[0]["spec"]["serviceAccountName"] == "web-rollway-proxy");
    install(&["--reset-values"]).await;
    scene.finish().await;
}
