//! The objects of one kind. Unlike a reflector's store it has an index, and it shows Rollway's own writes at once, so
//! a pass never plans from before the last one.

use std::{collections::HashMap, sync::Arc};

use parking_lot::RwLock;

use super::{Change, Changed, Index, Key, Meta, Object};

/// The part of an object that is cached. An update that leaves it equal starts no pass.
pub trait Cached: PartialEq + Sized + Send + Sync + 'static {
    fn trim(object: &Object) -> serde_json::Result<Self>;

    fn indexes(&self) -> Vec<Index> {
        Vec::new()
    }

    /// Whether it says no more than its absence would.
    fn is_blank(&self) -> bool {
        false
    }
}

pub trait AnyStore {
    fn apply(&self, change: Change) -> Vec<Changed>;
    fn is_served(&self) -> bool;
}

pub struct Store<T>(RwLock<Inner<T>>);

struct Inner<T> {
    namespaces: HashMap<String, Namespace<T>>,
    missing: bool,
}

struct Namespace<T> {
    objects: HashMap<Arc<str>, Entry<T>>,
    index: HashMap<Index, ByName<T>>,
    /// The newest resourceVersion that the watch has delivered.
    watched: u64,
}

/// Sorted. Most have one object, for which a map would take ten times the room.
type ByName<T> = Vec<(Arc<str>, Arc<T>)>;

fn place_of<T>(name: &str, objects: &ByName<T>) -> usize {
    objects.partition_point(|(other, _)| **other < *name)
}

struct Entry<T> {
    object: Arc<T>,
    version: u64,
    /// Whether a list is under way that has not shown it yet.
    awaits_relist: bool,
}

impl<T> Default for Store<T> {
    fn default() -> Self {
        Self(RwLock::new(Inner { namespaces: HashMap::new(), missing: false }))
    }
}

impl<T: Cached> Store<T> {
    pub fn get(&self, namespace: &str, name: &str) -> Option<Arc<T>> {
        Some(self.0.read().namespaces.get(namespace)?.objects.get(name)?.object.clone())
    }

    /// The objects under an index, by name.
    pub fn under(&self, namespace: &str, index: &Index) -> Vec<Arc<T>> {
        let inner = self.0.read();
        let found = inner.namespaces.get(namespace).and_then(|namespace| namespace.index.get(index));
        found.map(|objects| objects.iter().map(|(_, object)| object.clone()).collect()).unwrap_or_default()
    }

    /// An Environment's objects, by name.
    pub fn of(&self, environment: &Key) -> Vec<Arc<T>> {
        self.under(&environment.namespace, &Index::Environment(environment.name.clone()))
    }

    /// Every index of the objects under this one.
    pub fn related(&self, namespace: &str, index: &Index) -> Vec<Index> {
        self.under(namespace, index).iter().flat_map(|object| object.indexes()).collect()
    }

    pub fn namespaces_with(&self, index: &Index) -> Vec<String> {
        self.0
            .read()
            .namespaces
            .iter()
            .filter(|(_, all)| all.index.contains_key(index))
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// Every object, with its namespace.
    pub fn all(&self) -> Vec<(Arc<str>, Arc<T>)> {
        let inner = self.0.read();
        let of = |(name, all): (&String, &Namespace<T>)| {
            let name = Arc::<str>::from(name.as_str());
            all.objects.values().map(|entry| (name.clone(), entry.object.clone())).collect::<Vec<_>>()
        };
        inner.namespaces.iter().flat_map(of).collect()
    }

    pub fn keys(&self) -> Vec<Key> {
        let inner = self.0.read();
        let namespaces = inner.namespaces.iter();
        namespaces.flat_map(|(namespace, all)| all.objects.keys().map(|name| Key::new(namespace, name))).collect()
    }

    fn put(&self, object: &Object, source: Source) -> Option<Changed> {
        let (key, version) = identify(object);
        // Parsing is the slow part, so no lock is held for it, and the echo of a write of our own is spared it.
        if !self.edit(&key, |all| all.note_version(&key.name, version, source)) {
            return None;
        }
        let Key { namespace, name } = &key;
        let trimmed = T::trim(object)
            .inspect_err(|error| tracing::warn!(namespace, name, %error, "ignoring an object that cannot be read"));
        self.edit(&key, |all| match trimmed {
            _ if !all.note_version(name, version, source) => None,
            Ok(trimmed) if !trimmed.is_blank() => all.insert(&key, trimmed, version),
            _ => all.remove(&key),
        })
    }

    fn edit<R>(&self, key: &Key, change: impl FnOnce(&mut Namespace<T>) -> R) -> R {
        let empty = || Namespace { objects: HashMap::new(), index: HashMap::new(), watched: 0 };
        change(self.0.write().namespaces.entry(key.namespace.clone()).or_insert_with(empty))
    }

    fn edit_scope(&self, scope: Option<&str>, mut change: impl FnMut(&str, &mut Namespace<T>)) {
        let mut inner = self.0.write();
        let covered = inner.namespaces.iter_mut().filter(|(name, _)| scope.is_none_or(|scope| scope == *name));
        covered.for_each(|(name, all)| change(name, all));
        inner.namespaces.retain(|_, all| !all.objects.is_empty());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Watch,
    Reply,
    /// A reply with an object of ours that has lost its label. That has left the watch without being deleted.
    UnwatchedReply,
}

impl<T: Cached> AnyStore for Store<T> {
    fn apply(&self, change: Change) -> Vec<Changed> {
        let mut changed = Vec::new();
        match change {
            Change::Seen(object) => changed.extend(self.put(&object, Source::Watch)),
            Change::Fetched(object) => {
                let meta = Meta::of(&object.metadata);
                let is_watched = meta.labelled || meta.environment.is_none();
                changed.extend(self.put(&object, if is_watched { Source::Reply } else { Source::UnwatchedReply }));
            }
            Change::Deleted(object) => {
                let (key, version) = identify(&object);
                changed.extend(self.edit(&key, |all| {
                    all.watched = all.watched.max(version);
                    let recreated = all.objects.get(key.name.as_str()).is_some_and(|entry| entry.version > version);
                    if recreated { None } else { all.remove(&key) }
                }));
            }
            Change::Absent(key) => changed.extend(self.edit(&key, |all| all.remove(&key))),
            Change::Listing { scope } => self.edit_scope(scope.as_deref(), |_, all| {
                // Versions start afresh, since a restored etcd counts from a lower one.
                all.watched = 0;
                all.objects.values_mut().for_each(|entry| (entry.awaits_relist, entry.version) = (true, 0));
            }),
            Change::Listed { scope } => self.edit_scope(scope.as_deref(), |namespace, all| {
                let gone = all.objects.iter().filter(|(_, entry)| entry.awaits_relist);
                let gone: Vec<_> = gone.map(|(name, _)| Key::new(namespace, name)).collect();
                changed.extend(gone.iter().filter_map(|key| all.remove(key)));
            }),
            Change::Served => self.0.write().missing = false,
            Change::NotServed => self.0.write().missing = true,
        }
        changed
    }

    fn is_served(&self) -> bool {
        !self.0.read().missing
    }
}

impl<T: Cached> Namespace<T> {
    /// Notes that this version of an object has arrived, and returns whether it is newer than what is cached.
    fn note_version(&mut self, name: &str, version: u64, source: Source) -> bool {
        if source == Source::Watch {
            self.watched = self.watched.max(version);
        }
        let is_newer = match self.objects.get_mut(name) {
            Some(entry) => {
                entry.awaits_relist = false;
                version > entry.version
            }
            // A reply that the watch has overtaken would bring back an object that is deleted by now.
            None => source != Source::Reply || version > self.watched,
        };
        is_newer || version == 0
    }

    fn insert(&mut self, key: &Key, trimmed: T, version: u64) -> Option<Changed> {
        if let Some(entry) = self.objects.get_mut(key.name.as_str()).filter(|entry| *entry.object == trimmed) {
            entry.version = version;
            return None;
        }
        let new = || Changed { key: key.clone(), indexes: Vec::new(), is_new: true };
        let mut changed = self.remove(key).unwrap_or_else(new);
        let (name, object) = (Arc::<str>::from(key.name.as_str()), Arc::new(trimmed));
        for index in object.indexes() {
            let objects = self.index.entry(index.clone()).or_insert_with(|| Vec::with_capacity(1));
            let at = place_of(&name, objects);
            // An object may give an index twice.
            if objects.get(at).is_none_or(|(other, _)| *other != name) {
                objects.insert(at, (name.clone(), object.clone()));
            }
            if !changed.indexes.contains(&index) {
                changed.indexes.push(index);
            }
        }
        self.objects.insert(name, Entry { object, version, awaits_relist: false });
        Some(changed)
    }

    fn remove(&mut self, key: &Key) -> Option<Changed> {
        let indexes = self.objects.remove(key.name.as_str())?.object.indexes();
        for index in &indexes {
            let Some(objects) = self.index.get_mut(index) else { continue };
            let at = place_of(&key.name, objects);
            if objects.get(at).is_some_and(|(other, _)| **other == key.name) {
                objects.remove(at);
            }
            if objects.is_empty() {
                self.index.remove(index);
            }
        }
        Some(Changed { key: key.clone(), indexes, is_new: false })
    }
}

fn identify(object: &Object) -> (Key, u64) {
    let meta = &object.metadata;
    let [namespace, name] = [&meta.namespace, &meta.name].map(|part| part.as_deref().unwrap_or_default());
    (Key::new(namespace, name), resource_version(meta))
}

/// Within one kind, resourceVersions rise. One that is not a number counts as 0, and is never taken for old.
pub fn resource_version(meta: &kube::api::ObjectMeta) -> u64 {
    meta.resource_version.as_deref().and_then(|version| version.parse().ok()).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{api::API_VERSION, cache::Workload, names};

    /// Reads a workload with these labels just after the watch has dropped it.
    fn read_after_deletion(labels: Value) -> Option<Arc<Workload>> {
        let owner =
            json!({"apiVersion": API_VERSION, "kind": "Environment", "name": "web", "uid": "1", "controller": true});
        let metadata = json!({"namespace": "a", "name": "web-v1", "resourceVersion": "7", "labels": labels, "ownerReferences": [owner]});
        let spec = json!({"selector": {"matchLabels": {names::DEPLOYMENT: "v1"}}});
        let object: Object = serde_json::from_value(json!({"metadata": metadata, "spec": spec})).unwrap();
        let store = Store::<Workload>::default();
        store.apply(Change::Deleted(object.clone()));
        store.apply(Change::Fetched(object));
        store.get("a", "web-v1")
    }

    #[test]
    fn a_late_reply_does_not_bring_back_a_deleted_object() {
        assert!(read_after_deletion(json!({names::ENVIRONMENT: "web", names::DEPLOYMENT: "v1"})).is_none());
    }

    #[test]
    fn a_workload_that_lost_its_labels_is_found_again_with_its_version() {
        let found = read_after_deletion(json!({})).unwrap();
        assert_eq!((found.meta.version.as_deref(), found.meta.labelled), (Some("v1"), false));
    }
}
