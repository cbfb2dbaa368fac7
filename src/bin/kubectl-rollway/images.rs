//! `promote --image`: the active version's templates, with other images.

use anyhow::{Context, bail, ensure};
use rollway::{api::Deployment, cache::Templates};
use serde_json::Value;

use crate::{cluster::Cluster, copies, state::State};

pub async fn active(cluster: &Cluster, state: &State) -> anyhow::Result<Templates> {
    // After a first promotion that failed, its template is the one to mend.
    let active = state.rollout.settled.heaviest().or_else(|| state.rollout.run.as_ref()?.target.heaviest());
    let active =
        active.context("--image needs a version to copy, and nothing is promoted yet: apply a Promotion first")?;
    copies::templates(cluster, &cluster.get::<Deployment>(active).await?.spec).await
}

/// An image with no container's name goes to the only container of the leader and to that of the workers.
pub fn set(Templates { template, mut group }: Templates, images: &[String]) -> anyhow::Result<Templates> {
    let mut template = template.to_value();
    let mut of_leader = group.as_ref().and_then(|group| Some(group.leader_template.as_ref()?.to_value()));
    for entry in images {
        let (name, image) = entry.split_once('=').map_or((None, entry.as_str()), |(name, image)| (Some(name), image));
        ensure!(!image.is_empty() && !image.contains(char::is_whitespace), "--image {entry:?} names no image");
        let mut pods: Vec<_> = of_leader.iter_mut().chain([&mut template]).map(containers).collect();
        let is_meant = |(is_main, container): &Container| name.map_or(*is_main, |name| container["name"] == name);
        let meant = pods.iter().map(|containers| containers.iter().filter(|one| is_meant(one)).count());
        if meant.max() != Some(1) {
            let names: Vec<_> = pods.iter().flatten().filter_map(|(_, container)| container["name"].as_str()).collect();
            bail!("write --image CONTAINER={image}, with one of these containers: {}", names.join(", "));
        }
        pods.iter_mut()
            .flatten()
            .filter(|one| is_meant(one))
            .for_each(|(_, container)| container["image"] = image.into());
    }
    if let Some(group) = &mut group {
        group.leader_template = of_leader.map(Into::into);
    }
    Ok(Templates { template: template.into(), group })
}

/// The flag is `false` for an init container.
type Container<'a> = (bool, &'a mut Value);

fn containers(template: &mut Value) -> Vec<Container<'_>> {
    let mut containers = Vec::new();
    for (list, entries) in template.get_mut("spec").and_then(Value::as_object_mut).into_iter().flatten() {
        let entries = entries.as_array_mut().filter(|_| list == "containers" || list == "initContainers");
        containers.extend(entries.into_iter().flatten().filter(|c| c.is_object()).map(|c| (list == "containers", c)));
    }
    containers
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_image_goes_to_the_only_container_or_to_the_one_that_is_named() {
        let set = |pod: &Value, image: &str| {
            let templates = Templates::of_workload(&json!({"spec": {"template": {"spec": pod}}}));
            set(templates, &[image.into()]).map(|changed| changed.template.to_value())
        };
        let one = json!({"containers": [{"name": "app"}], "initContainers": [{"name": "fetch"}]});
        assert_eq!(set(&one, "a:2").unwrap()["spec"]["containers"][0]["image"], "a:2");
        assert_eq!(set(&one, "fetch=f:2").unwrap()["spec"]["initContainers"][0]["image"], "f:2");
        let two = json!({"containers": [{"name": "app"}, {"name": "log"}]});
        for unclear in ["a:2", "other=a:2"] {
            assert!(set(&two, unclear).unwrap_err().to_string().ends_with("app, log"));
        }
    }

    #[test]
    fn of_a_group_it_goes_to_the_leader_and_the_workers() {
        let pod = |name| json!({"spec": {"containers": [{"name": name, "image": "a:1"}]}});
        let pods = json!({"size": 3, "leaderTemplate": pod("leader"), "workerTemplate": pod("worker")});
        let images = |image: &str| {
            let changed =
                set(Templates::of_workload(&json!({"spec": {"leaderWorkerTemplate": pods}})), &[image.into()]);
            let changed = changed.unwrap();
            [changed.serving(), &changed.template].map(|pod| pod.to_value()["spec"]["containers"][0]["image"].clone())
        };
        assert_eq!(images("a:2"), ["a:2", "a:2"]);
        assert_eq!(images("worker=a:2"), ["a:1", "a:2"]);
    }
}
