//! Headless Chromium, driven over WebDriver.

use std::process::Stdio;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use super::{items, text, until};

pub struct Browser {
    client: reqwest::Client,
    session: String,
    _driver: Child,
}

impl Browser {
    pub const TAB: char = '\u{e004}';
    pub const ENTER: char = '\u{e007}';
    pub const ESCAPE: char = '\u{e00c}';

    pub async fn start() -> Self {
        let mut command = Command::new("chromedriver");
        let mut driver = command
            .arg("--port=0")
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .expect("chromedriver on the PATH");
        let mut lines = BufReader::new(driver.stdout.as_mut().expect("a pipe")).lines();
        let port = loop {
            let line = lines.next_line().await.expect("text").expect("chromedriver names its port");
            if let Some((_, port)) = line.split_once("successfully on port ") {
                break port.trim_end_matches('.').to_owned();
            }
        };
        // Over a pipe, the browser ends with its driver.
        let flags = "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run --disable-sync \
                     --disable-background-networking --disable-component-update --no-proxy-server --hide-scrollbars --window-size=1200,900";
        let is_root = Command::new("id").arg("-u").output().await.expect("id runs").stdout == b"0\n";
        let args: Vec<_> = flags.split_whitespace().chain(is_root.then_some("--no-sandbox")).collect();
        let wanted = json!({"goog:chromeOptions": {"args": args}, "goog:loggingPrefs": {"browser": "ALL"}});
        let client = reqwest::Client::builder().no_proxy().build().expect("a client");
        let mut browser = Self { client, session: format!("http://127.0.0.1:{port}/session"), _driver: driver };
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}})).await;
        browser.session = format!("{}/{}", browser.session, text(&session["sessionId"]));
        browser
    }

    async fn post(&self, path: &str, body: Value) -> Value {
        let response =
            self.client.post(format!("{}{path}", self.session)).json(&body).send().await.expect("the driver answers");
        let (status, mut answer) = (response.status(), response.json::<Value>().await.expect("JSON"));
        assert!(status.is_success(), "{path} {body}: {answer}");
        answer["value"].take()
    }

    async fn devtools(&self, command: &str, params: Value) -> Value {
        self.post("/goog/cdp/execute", json!({"cmd": command, "params": params})).await
    }

    pub async fn visit(&self, url: &str) {
        self.post("/url", json!({"url": url})).await;
    }

    pub async fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []})).await
    }

    /// What a person can see of the elements that a selector finds, with single spaces.
    pub async fn text_of(&self, selector: &str) -> String {
        let all = format!(
            "[...document.querySelectorAll({})].filter(e => e.checkVisibility()).map(e => e.innerText ?? e.textContent)",
            json!(selector)
        );
        items(&self.evaluate(&all).await)
            .iter()
            .flat_map(|one| text(one).split_whitespace())
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub async fn shows(&self, selector: &str, words: &str) {
        until(&format!("{selector} shows {words:?}"), async || self.text_of(selector).await.contains(words)).await;
    }

    pub async fn click(&self, selector: &str) {
        let found = self.post("/element", json!({"using": "css selector", "value": selector})).await;
        let id = found.as_object().and_then(|found| found.values().next()).map(text).expect("an element");
        self.post(&format!("/element/{id}/click"), json!({})).await;
    }

    pub async fn press(&self, key: char) {
        let strokes = ["keyDown", "keyUp"].map(|stroke| json!({"type": stroke, "value": key}));
        self.post("/actions", json!({"actions": [{"type": "key", "id": "keyboard", "actions": strokes}]})).await;
    }

    /// Presses Tab until the element with this text has the focus, and then Enter.
    pub async fn tab_to_and_enter(&self, label: &str) {
        for _ in 0..20 {
            self.press(Self::TAB).await;
            if self.evaluate("document.activeElement.textContent").await == label {
                return self.press(Self::ENTER).await;
            }
        }
        panic!("the keyboard does not reach {label}");
    }

    /// `scheme` is light or dark.
    pub async fn emulate(&self, width: u32, scheme: &str) {
        let screen = json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen).await;
        self.devtools(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        )
        .await;
    }

    /// The whole page, as a PNG.
    pub async fn screenshot(&self) -> Vec<u8> {
        let size = self.devtools("Page.getLayoutMetrics", json!({})).await["cssContentSize"].take();
        let clip = json!({"x": 0, "y": 0, "width": size["width"], "height": size["height"], "scale": 1});
        let taken = self.devtools("Page.captureScreenshot", json!({"captureBeyondViewport": true, "clip": clip})).await;
        STANDARD.decode(text(&taken["data"])).expect("base64")
    }

    /// The errors in its console since the last call.
    ///
    /// Each pod gives the node another address, for which Chromium drops any connection that it is just opening. That is
    /// not the page's error.
    pub async fn errors(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({"type": "browser"})).await;
        items(&log)
            .iter()
            .filter(|entry| entry["level"] == "SEVERE" && !text(&entry["message"]).contains("ERR_NETWORK_CHANGED"))
            .map(|entry| text(&entry["message"]).into())
            .collect()
    }

    /// This also removes its profile.
    pub async fn quit(self) {
        self.client.delete(&self.session).send().await.expect("the driver answers");
    }
}
