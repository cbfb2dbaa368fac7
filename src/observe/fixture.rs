//! A view of a few objects, for the tests of what reads one.

use serde_json::{Value, json};

use crate::{
    cache::{Change, Key, Kind},
    names,
    view::{Inputs, Sources, View},
    write::Memory,
};

/// The Environment is `web`. An object has that name too, unless it has its own.
pub fn with_view<T>(objects: impl IntoIterator<Item = (Kind, Value)>, look: impl FnOnce(&View) -> T) -> T {
    with_view_and_memory(objects, &Memory::default(), look)
}

pub fn with_view_and_memory<T>(
    objects: impl IntoIterator<Item = (Kind, Value)>,
    memory: &Memory,
    look: impl FnOnce(&View) -> T,
) -> T {
    let (sources, key) = (Sources::default(), Key::new("shop", "web"));
    for (kind, own) in objects {
        let labels = json!({names::ENVIRONMENT: "web", names::MANAGED_BY: names::MANAGER});
        let mut object = json!({"metadata": {"namespace": "shop", "name": "web", "labels": labels}});
        json_patch::merge(&mut object, &own);
        sources.cache.apply(kind, Change::Seen(serde_json::from_value(object).unwrap()));
    }
    sources.cache.mark_foreign_listed("shop");
    let inputs = Inputs { sources: &sources, key: &key, memory, now: jiff::Timestamp::UNIX_EPOCH };
    look(&super::gather(inputs, sources.cache.environments.get("shop", "web").unwrap()).unwrap().view)
}

/// A ready pod that has the label of admission. Its name is its UID too.
pub fn admitted_pod(version: &str, name: &str) -> (Kind, Value) {
    let metadata = json!({"name": name, "uid": name, "labels": {names::DEPLOYMENT: version, names::ADMITTED: "web"}});
    let status = json!({"podIP": "127.0.0.1", "conditions": [{"type": "Ready", "status": "True"}]});
    (Kind::Pod, json!({"metadata": metadata, "status": status}))
}
