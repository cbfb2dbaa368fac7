//! One test's namespace, and the steps that most tests share.

use std::ops::Deref;

use futures::StreamExt;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::cluster::{Cluster, Kind, items, text};
use super::failures;
use super::manifests::{self, ENVIRONMENT, Manifest, Mode, promotion};
use super::observer::{Limits, Observer, Report, View};
use super::traffic::{Caller, Load};
use super::wait::{eventually, until};

/// The kinds that keep pods running.
pub const RUNNING: &str = "renv,promo,deployments.apps,replicasets.apps,hpa";

/// The condition of that type, or null.
pub fn condition<'a>(object: &'a Value, name: &str) -> &'a Value {
    let conditions = items(&object["status"]["conditions"]);
    conditions.iter().find(|condition| condition["type"] == name).unwrap_or(&Value::Null)
}

pub struct Scene {
    cluster: Cluster,
    pub observer: Observer,
    judged: bool,
}

impl Deref for Scene {
    type Target = Cluster;

    fn deref(&self) -> &Cluster {
        &self.cluster
    }
}

impl Scene {
    pub async fn new(name: &str, limits: Limits) -> Self {
        failures::announce_at_once();
        let namespace = format!("rollway-{name}-{:05x}", fastrand::u32(..1 << 20));
        let cluster = Cluster::connect(&namespace).await;
        cluster.create_namespace().await;
        let observer = Observer::start(&cluster, limits).await;
        Self { cluster, observer, judged: false }
    }

    pub fn hostname(&self) -> String {
        format!("{}.test", self.namespace)
    }

    pub fn default_environment(&self, replicas: u32) -> Manifest {
        manifests::environment(replicas, &self.hostname())
    }

    /// An Environment with short waits. On a busy machine, Traefik lags by its throttle and up to 1.5 s more.
    pub fn environment(&self, replicas: u32) -> Manifest {
        self.default_environment(replicas).drain(1).pre_stop(4)
    }

    /// What the observer sees now.
    pub fn view(&self) -> View {
        self.observer.view()
    }

    pub async fn sees(&self, what: &str, holds: impl Fn(&View) -> bool) {
        until(what, async || holds(&self.view())).await;
    }

    /// Waits until an object is as wanted, and returns it.
    pub async fn object(&self, kind: Kind, name: &str, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let what = format!("{kind:?} {name} {what}");
        let first = self.get(kind, name).await;
        if holds(&first) {
            return first;
        }
        // A watch spares the API server five reads a second.
        let latest = Mutex::new(first);
        tokio::select! {
            () = self.follow(kind, name).for_each(async |object| *latest.lock() = object) => unreachable!("a watch goes on"),
            found = eventually(&what, async || Some(latest.lock().clone()).filter(&holds)) => found,
        }
    }

    /// Waits for a status that describes the present spec and is as wanted, and returns it.
    pub async fn status(&self, kind: Kind, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let current = |object: &Value| {
            let status = &object["status"];
            status.is_object() && status["observedGeneration"] == object["metadata"]["generation"] && holds(status)
        };
        self.object(kind, ENVIRONMENT, what, current).await["status"].take()
    }

    pub async fn phase(&self, phase: &str) -> Value {
        self.status(Kind::Promotion, &format!("is {phase}"), |status| status["phase"] == phase).await
    }

    /// Waits until the Promotion's message has these words, in any case, and returns its status.
    pub async fn message(&self, words: &str) -> Value {
        let says = |status: &Value| text(&status["message"]).to_lowercase().contains(&words.to_lowercase());
        self.status(Kind::Promotion, &format!("says {words:?}"), says).await
    }

    /// Waits until a condition of the Environment gives this reason, and returns its message.
    pub async fn environment_reports(&self, reason: &str) -> String {
        let find = |status: &Value| items(&status["conditions"]).iter().find(|c| c["reason"] == reason).cloned();
        let status = self.status(Kind::Environment, &format!("reports {reason}"), |s| find(s).is_some()).await;
        text(&find(&status).expect("just found")["message"]).to_owned()
    }

    /// Applies an Environment with its first version, and waits until that serves.
    pub async fn serve(&self, environment: Manifest, version: Manifest) {
        let name = text(&version.0["metadata"]["name"]).to_owned();
        self.apply([environment, version, promotion(&name)]).await;
        self.settled_on(&name).await;
    }

    /// Applies a version, and points the Promotion at it.
    pub async fn promote(&self, version: Manifest) {
        let promotion = promotion(text(&version.0["metadata"]["name"]));
        self.apply([version, promotion]).await;
    }

    /// Applies a version, and waits until the Promotion holds it at `percent`.
    pub async fn hold(&self, version: Manifest, percent: u32) {
        let promotion = promotion(text(&version.0["metadata"]["name"])).hold(percent);
        self.apply([version, promotion]).await;
        assert_eq!(self.phase("Paused").await["percentTrafficToNewVersion"], percent);
    }

    /// Applies a version, and waits until it gets this share of copies.
    pub async fn shadow(&self, version: Manifest, percent: u32) {
        let shadows = json!([{"deployment": version.0["metadata"]["name"], "percent": percent}]);
        self.apply([version]).await;
        self.patch("renv/web", json!({"shadows": shadows})).await;
        self.environment_reports("Mirroring").await;
    }

    /// Gives an order, waits until it is recorded and cleared, and returns whether it was accepted.
    pub async fn order(&self, action: &str) -> bool {
        self.patch("promo/web", json!({"action": action})).await;
        let cleared = |promotion: &Value| promotion["spec"]["action"].is_null();
        let answer = &self.object(Kind::Promotion, ENVIRONMENT, "has no action", cleared).await["status"]["lastAction"];
        assert_eq!(answer["action"], action);
        answer["accepted"] == true
    }

    /// Waits for a final phase, and until `version` has all of this many pods and all the traffic.
    pub async fn back_on(&self, phase: &str, version: &str, pods: usize) -> Value {
        let status = self.phase(phase).await;
        self.sees(&format!("only {version} is left"), |view| view.is_whole(version, pods) && view.pod_count() == pods)
            .await;
        status
    }

    /// Waits for an Event with this reason, and returns it.
    pub async fn event(&self, reason: &str) -> Value {
        let find = async || self.list(Kind::Event, "").await.into_iter().find(|event| event["reason"] == reason);
        eventually(&format!("there is an Event {reason}"), find).await
    }

    /// Waits until the Promotion has succeeded, and the only pods left are this version's, ready and in full number.
    pub async fn settled_on(&self, version: &str) {
        let status = self.phase("Succeeded").await;
        assert_eq!(status["percentTrafficToNewVersion"], 100);
        let active = |status: &Value| status["activeDeployment"] == version;
        self.status(Kind::Environment, &format!("has {version} active"), active).await;
        let demand = self.get(Kind::Environment, ENVIRONMENT).await["spec"]["replicas"].take();
        self.sees(&format!("only {demand} ready pods of {version} are left"), |view| {
            demand == view.ready(version) && demand == view.pod_count() && view.percent(version) == 100
        })
        .await;
    }

    /// Waits until `version` answers through the gateway, then keeps requests flowing.
    pub async fn load(&self, version: &str) -> Load {
        Caller::gateway(self).reaching(version).await.load(2)
    }

    /// The same, by the way in that clients of that mode take.
    pub async fn load_in(&self, mode: Mode, version: &str) -> Load {
        self.caller(mode, version).await.load(1)
    }

    /// Waits until `version` answers by that way in.
    pub async fn caller(&self, mode: Mode, version: &str) -> Caller {
        let caller = match mode {
            Mode::Gateway => Caller::gateway(self),
            Mode::Service | Mode::Proxy => Caller::service(self).await,
            Mode::Pool => self.start_picker().await,
        };
        caller.reaching(version).await
    }

    /// Waits until this pod is shown as draining with one request open.
    pub async fn draining(&self, pod: &str) {
        let is_it = |found: &Value| found["name"] == pod && found["openRequests"] == 1;
        let has_it = |version: &Value| items(&version["draining"]["pods"]).iter().any(is_it);
        self.status(Kind::Environment, &format!("drains {pod}"), |status| {
            items(&status["versions"]).iter().any(has_it)
        })
        .await;
    }

    pub async fn set_quota(&self, name: &str, pods: u32) {
        self.apply([manifests::quota(name, pods)]).await;
        let in_force = |quota: &Value| quota["status"]["hard"]["pods"] == json!(pods.to_string());
        self.object(Kind::Quota, name, "is in force", in_force).await;
    }

    /// Ends the test, and fails it if any rule was broken on the way.
    pub async fn finish(mut self) -> Report {
        let report = self.judge().await;
        assert!(report.violations.is_empty(), "rules were broken: {:#?}", report.violations);
        report
    }

    /// Writes a route that the observer takes for Rollway's. Rollway leaves it alone while `environment` has no Promotion.
    pub async fn route_by_hand(&self, environment: &str, spec: Value) {
        let uid = self.get(Kind::Environment, environment).await["metadata"]["uid"].take();
        let owner =
            json!({"apiVersion": "rollway.dev/v1alpha1", "kind": "Environment", "name": environment, "uid": uid});
        let route = Manifest::new("gateway.networking.k8s.io/v1", "HTTPRoute", ENVIRONMENT, spec);
        self.apply([route.push("/metadata/ownerReferences", owner)]).await;
    }

    /// The observer's findings, for the caller to act on.
    pub async fn judge(&mut self) -> Report {
        self.judged = true;
        self.observer.report().await
    }

    fn print_state(&self) {
        let statuses = r#"jsonpath={range .items[*]}{.kind} {.metadata.name} generation {.metadata.generation}: {.status}{"\n"}{end}"#;
        for args in [
            &["get", "environments.rollway.dev,promotions.rollway.dev", "-o", statuses][..],
            &["get", "httproutes", "-o", statuses],
            &["get", "deployments.apps,pods"],
            &["events", "--types=Warning"],
        ] {
            if let Ok(output) = self.kubectl_command(args).output() {
                eprintln!("{}", String::from_utf8_lossy(&output.stdout));
            }
        }
        eprintln!("{}", self.observer.report_so_far().timeline.join("\n"));
    }
}

impl Drop for Scene {
    fn drop(&mut self) {
        let failed = std::thread::panicking();
        if failed {
            self.print_state();
        }
        // Deleting a namespace takes hundreds of calls, so the testbed's own clusters lose only what would keep running.
        let disposable = std::env::var_os("ROLLWAY_TEST_DISPOSABLE").is_some();
        let what = if disposable { [RUNNING, "--all"] } else { ["namespace", &self.namespace] };
        let deletion = self.kubectl_command(&["delete", "--wait=false", "--ignore-not-found"]).args(what).output();
        if !failed {
            assert!(deletion.is_ok_and(|output| output.status.success()), "could not clear {}", self.namespace);
            assert!(self.judged, "the scene ended without finish(), so no rule was checked");
        }
    }
}
