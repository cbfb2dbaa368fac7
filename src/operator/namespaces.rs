//! The namespaces that the operator was told to watch, and which of them it serves. A pass takes what the cache lacks
//! for absent, so a namespace is served only while all its kinds are listed.

use std::collections::HashMap;

use tokio::sync::{RwLock, RwLockReadGuard};

/// Each lock tells whether its namespace is served, and is held for reading by the passes there.
pub struct Namespaces {
    chosen: HashMap<String, RwLock<bool>>,
    /// Served if none is chosen. The whole cluster is then listed before any controller starts.
    others: RwLock<bool>,
}

impl Namespaces {
    pub fn new(chosen: Vec<String>) -> Self {
        Self { others: chosen.is_empty().into(), chosen: chosen.into_iter().map(|name| (name, false.into())).collect() }
    }

    /// Empty if all are watched.
    pub fn chosen(&self) -> Vec<String> {
        self.chosen.keys().cloned().collect()
    }

    /// Keeps a namespace served for as long as the result is held. `None` if it is not served now.
    pub async fn hold(&self, namespace: &str) -> Option<RwLockReadGuard<'_, bool>> {
        Some(self.chosen.get(namespace).unwrap_or(&self.others).read().await).filter(|is_served| **is_served)
    }

    /// Waits for the namespace's passes in flight first.
    pub async fn set_served(&self, namespace: &str, is_served: bool) {
        if let Some(lock) = self.chosen.get(namespace) {
            *lock.write().await = is_served;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn a_namespace_is_given_up_only_after_its_passes_and_holds_up_no_other() {
        let namespaces = Namespaces::new(vec!["shop".into(), "blog".into()]);
        namespaces.set_served("shop", true).await;
        assert!(namespaces.hold("blog").await.is_none());
        namespaces.set_served("blog", true).await;

        let pass = namespaces.hold("shop").await;
        let mut giving_up = pin!(namespaces.set_served("shop", false));
        assert!(poll!(&mut giving_up).is_pending());
        assert!(namespaces.hold("blog").await.is_some());
        drop(pass);
        giving_up.await;
        assert!(namespaces.hold("shop").await.is_none());
    }
}
