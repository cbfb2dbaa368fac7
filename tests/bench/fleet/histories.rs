//! The memory for 1,000 Environments that have all that Rollway keeps: 20 runs and 10 versions each.
//!
//! 20,000 promotions would take hours. So one Environment goes through them, and what that leaves is copied.

use std::time::Duration;

use futures::{StreamExt, future::join_all, stream};
use kube::api::{DynamicObject, PostParams};
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{Fleet, namespace};
use crate::{gauge::Operator, heading, quantile, support::*};

const NAMESPACES: usize = 25;
const IN_EACH: usize = 40;
const TEMPLATE_BYTES: usize = 3 * 1024;
const MODEL: &str = "e0x";

pub async fn run() {
    let originals = originals().await;
    Operator::scale(0).await;
    let mut clusters = Vec::new();
    for number in 0..NAMESPACES {
        let cluster = namespace(&format!("histories-{number}")).await;
        stream::iter(0..IN_EACH).for_each_concurrent(4, |number| copy(&originals, &cluster, number)).await;
        clusters.push(cluster);
    }

    Operator::fresh().await;
    for cluster in &clusters {
        let has_ended = |promotion: &Value| promotion["metadata"]["annotations"]["rollway.dev/ended"].is_string();
        let mut looks = 0..600;
        while !cluster.list(Kind::Promotion, "").await.iter().all(has_ended) {
            looks.next().expect("the promotions end");
            sleep(Duration::from_secs(3)).await;
        }
    }
    measure(clusters).await;
}

/// A new operator lists them, and then rolls them all at once.
async fn measure(clusters: Vec<Cluster>) {
    let operator = Operator::fresh().await;
    let fleet = |cluster| Fleet { version: large_version(), ..Fleet::within(cluster, operator.clone()) };
    let mut fleets: Vec<_> = clusters.into_iter().map(fleet).collect();
    let cpu = operator.cpu_seconds();
    let times = join_all(fleets.iter_mut().map(|fleet| fleet.roll(0..IN_EACH))).await;
    let (seconds, cpu) = (quantile(&mut times.concat(), 1.0), operator.cpu_seconds() - cpu);
    let last = &fleets.last().expect("a namespace").cluster;
    let lengths = last.list(Kind::Environment, "").await.into_iter().map(|it| items(&it["status"]["history"]).len());
    let (runs, versions) =
        (lengths.min().expect("an Environment"), last.list(Kind::Workload, "").await.len() / IN_EACH);
    heading(&[
        "Environments",
        "Runs in each",
        "Versions in each",
        "Time to roll all",
        "Its CPU",
        "Resident afterwards",
        "Peak",
    ]);
    let (size, resident, peak) = (NAMESPACES * IN_EACH, operator.resident_mib(), operator.peak_mib());
    println!("| {size} | {runs} | {versions} | {seconds:.0} s | {cpu:.1} s | {resident:.1} MiB | {peak:.1} MiB |");
}

fn large_version() -> Manifest {
    let mut version = deployment("").simulated();
    while version.0["spec"]["template"].to_string().len() < TEMPLATE_BYTES {
        version = version.env(&format!("SETTING_{}", fastrand::u32(..)), format!("{:032x}", fastrand::u128(..)));
    }
    version
}

/// The objects of an Environment after 20 promotions, less those of the version that it runs.
async fn originals() -> Vec<(Kind, Value)> {
    let mut fleet = Fleet { version: large_version(), ..Fleet::new("histories").await };
    fleet.add(0..1, 2).await;
    for _ in 2..20 {
        fleet.roll(0..1).await;
    }
    fleet.measure(0..1).await;
    let running = fleet.cluster.get(Kind::Environment, MODEL).await["status"]["activeDeployment"].take();
    let mut objects = Vec::new();
    for kind in [Kind::Environment, Kind::Promotion, Kind::Deployment, Kind::Workload, Kind::Service] {
        let is_kept = |object: &Value| {
            let name = text(&object["metadata"]["name"]);
            !name.ends_with(text(&running)) && (kind != Kind::Service || name != MODEL)
        };
        objects.extend(fleet.cluster.list(kind, "").await.into_iter().filter(is_kept).map(|object| (kind, object)));
    }
    fleet.cluster.kubectl(&["delete", RUNNING, "--all"]).await;
    objects
}

/// Its Promotion is yet to run.
async fn copy(originals: &[(Kind, Value)], cluster: &Cluster, number: usize) {
    let as_rollway = PostParams { field_manager: Some("rollway".into()), ..PostParams::default() };
    let mut owner = None;
    for (kind, original) in originals {
        let renamed = original.to_string().replace(MODEL, &format!("e{number}x")).replace("v-", &format!("v{number}-"));
        let mut object: DynamicObject = serde_json::from_str(&renamed).expect("an object");
        let meta = &mut object.metadata;
        (meta.namespace, meta.uid, meta.resource_version, meta.managed_fields) = (None, None, None, None);
        meta.owner_references.iter_mut().flatten().for_each(|it| it.uid = owner.clone().expect("it comes first"));
        meta.annotations.iter_mut().for_each(|all| all.retain(|key, _| key == "rollway.dev/rendered-from"));
        let status = match kind {
            Kind::Environment | Kind::Promotion => Some(json!({"history": object.data["status"]["history"]})),
            Kind::Deployment => Some(object.data["status"].clone()),
            _ => None,
        };
        if *kind == Kind::Service {
            // Giving out 9,000 addresses would take the longest. An address takes no more memory than none.
            (object.data["spec"]["clusterIP"], object.data["spec"]["clusterIPs"]) = (json!("None"), json!(["None"]));
        }
        let made = cluster.api(*kind).create(&as_rollway, &object).await.expect("a copy").metadata;
        if let Some(status) = status {
            cluster.set_status(*kind, made.name.as_deref().expect("a name"), status).await.expect("its status");
        }
        owner = owner.or(made.uid);
    }
}
