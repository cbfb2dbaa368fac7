//! `kubectl rollway dashboard`, in Chromium. The screenshots go to `dashboard/` in cargo's folder for tests.

use std::{path::Path, process::Stdio};

use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader, copy_bidirectional},
    net::{TcpListener, TcpStream},
    process::Child,
    sync::watch,
    task::JoinSet,
};

use crate::support::*;

const MARKUP: &str = r#"<img src=x onerror="document.title='run'"><b>bold</b>"#;

/// The running plugin, and its address.
async fn dashboard(scene: &Scene, flags: &str) -> (Child, String) {
    let mut child = plugin(&format!("dashboard -n {}{flags}", scene.namespace))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let url = BufReader::new(child.stdout.as_mut().unwrap()).lines().next_line().await.unwrap().expect("an address");
    (child, url)
}

async fn photograph(browser: &Browser, name: &str) {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("dashboard");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join(format!("{name}.png")), browser.screenshot().await).unwrap();
}

async fn offers(browser: &Browser, buttons: &str) {
    until(&format!("the buttons are {buttons}"), async || browser.text_of("#actions button").await == buttons).await;
}

#[tokio::test]
async fn the_page_follows_a_promotion_and_pauses_and_cancels_it() {
    let scene = Scene::new("dashboard", Limits::new(5, 4)).await;
    let (checks, browser) = (Receiver::start(200).await, Browser::start().await);
    let environment = scene.environment(4).surge(25);
    let environment = environment.setting("steps", json!([{"percent": 25, "approval": true}]));
    let environment = environment.setting("gates", json!([{"name": "smoke", "webhook": {"url": checks.url("smoke")}}]));
    scene.serve(environment, deployment("v1").simulated().set("/spec/tag", "1.4.0")).await;
    let (_plugin, url) = dashboard(&scene, "").await;
    browser.visit(&url).await;
    browser.shows("#environments", "web Succeeded 4 of 4 v1 serving v1").await;
    photograph(&browser, "list").await;
    browser.tab_to_and_enter("web").await;
    browser.shows("#versions", "v1 (1.4.0) Primary Serving 4 of 4 100%").await;
    offers(&browser, "").await;

    scene.promote(deployment("v2").simulated().set("/spec/tag", "1.5.0").set("/spec/message", MARKUP)).await;
    offers(&browser, "Approve Cancel Force cancel Force forward").await;
    browser.shows("#steps [aria-current]", "25% approval").await;
    browser.shows("#gates", "smoke Passed").await;
    browser.shows("#pods .legend", "v1 (1.4.0) v2 (1.5.0) starting or draining budget 5 floor 4").await;
    browser.shows("#versions", &format!("25% {MARKUP}")).await;
    assert_eq!(browser.evaluate("document.querySelectorAll('img, b').length").await, 0);
    photograph(&browser, "step").await;
    browser.click("#Resume").await;
    browser.shows("#history", "v2 Succeeded").await;
    let is_drawn = "[...document.querySelectorAll('#traffic .area')].map(area => area.getBBox().width > 0 && area.getBBox().height > 150)";
    assert_eq!(browser.evaluate(is_drawn).await, json!([true, true]));

    // From here on by keyboard alone, on a phone's screen in the dark.
    let luminance =
        async || browser.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]").await.as_u64();
    let light = luminance().await;
    browser.emulate(360, "dark").await;
    assert!(luminance().await < Some(50) && light > Some(200));
    scene
        .promote(deployment("v3").simulated().container("resources", json!({"limits": {"example.com/none": 1}})))
        .await;
    browser.shows("#holdups", "kubectl describe pod").await;
    browser.tab_to_and_enter("Pause").await;
    browser.shows("#answer", "paused: the split is frozen").await;
    offers(&browser, "Resume Cancel Force cancel Force forward").await;
    scene.phase("Paused").await;
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= innerWidth").await, true);
    photograph(&browser, "narrow").await;

    browser.tab_to_and_enter("Cancel").await;
    browser.shows("dialog", "Cancel: v3 in").await;
    photograph(&browser, "question").await;
    browser.press(Browser::ESCAPE).await;
    assert_eq!(browser.evaluate("document.activeElement.id").await, "Cancel");
    assert_eq!(scene.get(Kind::Promotion, "web").await["status"]["lastAction"]["action"], "Pause");
    browser.press(Browser::ENTER).await;
    // As from quick fingers on a slow machine: it asks again before the page has heard that the dialog closed.
    browser.evaluate("['keep', 'Cancel'].forEach(id => document.getElementById(id).click())").await;
    browser.tab_to_and_enter("Cancel the promotion").await;
    scene.back_on("Canceled", "v2", 4).await;
    browser.shows("#history", "v3 Canceled").await;
    offers(&browser, "Retry").await;

    let from_elsewhere =
        "performance.getEntriesByType('resource').filter(one => !one.name.startsWith(location.origin)).length";
    assert_eq!((browser.evaluate(from_elsewhere).await, browser.errors().await), (json!(0), vec![]));
    browser.quit().await;
    scene.finish().await;
}

/// A way to the API server that is cut while the switch is off. Returns the flags that have the plugin take it.
async fn relay(scene: &Scene, mut switch: watch::Receiver<bool>) -> String {
    let server = scene.kubectl(&["config", "view", "--minify", "-o", "jsonpath={..cluster.server}"]).await;
    let server = url::Url::parse(&server).unwrap();
    let (address, listener) =
        (server.socket_addrs(|| None).unwrap()[0], TcpListener::bind("127.0.0.1:0").await.unwrap());
    let flags = format!(
        " --server https://{} --tls-server-name {}",
        listener.local_addr().unwrap(),
        server.host_str().unwrap()
    );
    tokio::spawn(async move {
        let mut open = JoinSet::new();
        loop {
            tokio::select! {
                Ok((mut client, _)) = listener.accept() => if *switch.borrow() {
                    open.spawn(async move { copy_bidirectional(&mut client, &mut TcpStream::connect(address).await?).await });
                },
                Ok(()) = switch.changed() => open.abort_all(),
            }
        }
    });
    flags
}

#[tokio::test]
async fn the_page_says_when_it_has_lost_the_cluster_or_the_plugin() {
    let scene = Scene::new("dashboard-lost", Limits::new(2, 0)).await;
    scene.apply([scene.environment(1).service_mode(), deployment("v1").manual(), promotion("v1")]).await;
    let (switch, position) = watch::channel(true);
    let (mut plugin, url) = dashboard(&scene, &format!("{} web", relay(&scene, position).await)).await;
    let browser = Browser::start().await;
    browser.visit(&url).await;
    browser.shows("#actions :enabled", "Pause").await;

    switch.send(false).unwrap();
    browser.shows("#trouble", "Lost the cluster: cannot reach the cluster at").await;
    assert_eq!(
        (browser.text_of("#actions :enabled").await, browser.text_of("#link").await),
        ("".into(), "Not connected".into())
    );
    photograph(&browser, "lost").await;
    switch.send(true).unwrap();
    browser.shows("#actions :enabled", "Pause").await;
    browser.shows("#pods .legend", "not connected").await;
    assert_eq!(browser.text_of("#trouble").await, "");

    plugin.kill().await.unwrap();
    browser.shows("#trouble", "Lost the plugin").await;
    browser.quit().await;
    scene.finish().await;
}

#[tokio::test]
async fn nobody_reads_or_orders_without_the_address_from_another_site_or_for_another_target() {
    let scene = Scene::new("dashboard-guard", Limits::new(2, 0)).await;
    scene.apply([scene.environment(1).service_mode(), deployment("v1").manual(), promotion("v1")]).await;
    scene.phase("Releasing").await;
    let (_plugin, url) = dashboard(&scene, "").await;
    let (url, client) = (url::Url::parse(&url).unwrap(), reqwest::Client::builder().no_proxy().build().unwrap());
    assert_eq!(url.host_str(), Some("127.0.0.1"));
    assert!(TcpStream::connect((setting("HOST"), url.port().unwrap())).await.is_err(), "it listens beyond loopback");

    let environment = format!("environments/{}/web", scene.namespace);
    let shown: Value = client.get(url.join(&environment).unwrap()).send().await.unwrap().json().await.unwrap();
    let pause = format!("{environment}/{}/Pause", text(&shown["detail"]["runId"]));
    let (own, guessed) =
        (|path: &str| url.join(path).unwrap(), |path: &str| url.join(&format!("/guess/{path}")).unwrap());
    let refused = [
        client.get(own("/")),
        client.get(guessed(&environment)),
        client.post(guessed(&pause)),
        client.get(own(&environment)).header("host", "example.test"),
        client.post(own(&pause)).header("origin", "http://example.test"),
    ];
    for request in refused {
        assert_eq!(request.send().await.unwrap().status(), 403);
    }
    assert_eq!(client.get(own(&pause)).send().await.unwrap().status(), 404);

    scene.promote(deployment("v2").manual()).await;
    let stale = client.post(own(&pause)).send().await.unwrap().text().await.unwrap();
    assert!(stale.contains("the target has changed"), "{stale}");
    let promotion = scene.get(Kind::Promotion, "web").await;
    assert!(promotion["spec"]["action"].is_null() && promotion["status"]["lastAction"].is_null());
    scene.finish().await;
}
