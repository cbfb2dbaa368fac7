//! One proxy's xDS stream, without the stream: what to send next, and what has been acknowledged.

use std::sync::Arc;

use envoy_types::pb::envoy::{
    config::core::v3::Node,
    service::discovery::v3::{DiscoveryRequest, DiscoveryResponse},
};

use super::{Config, clusters, http::Connections, hub::Acknowledgement, listeners, outcomes, routes};
use crate::message::one_line;

/// In the order in which they must be sent.
#[derive(Clone, Copy, PartialEq)]
enum Resource {
    Clusters,
    Endpoints,
    Listeners,
    Routes,
}

const RESOURCES: [(Resource, &str); 4] = [
    (Resource::Clusters, "type.googleapis.com/envoy.config.cluster.v3.Cluster"),
    (Resource::Endpoints, "type.googleapis.com/envoy.config.endpoint.v3.ClusterLoadAssignment"),
    (Resource::Listeners, "type.googleapis.com/envoy.config.listener.v3.Listener"),
    (Resource::Routes, "type.googleapis.com/envoy.config.route.v3.RouteConfiguration"),
];

#[derive(Default)]
struct Subscription {
    /// `None` until the proxy asks for this kind.
    names: Option<Vec<String>>,
    /// What the last response was made from.
    sent: Option<Arc<Config>>,
    revision: i64,
    /// The nonce of the last response, until it is answered.
    unanswered: Option<String>,
    rejection: Option<String>,
}

pub struct Session {
    pod: String,
    /// `None` if this proxy's Envoy cannot count outcomes.
    outcomes: Option<outcomes::Labels>,
    subscriptions: [Subscription; 4],
    responses: u64,
    /// The revision of the last route table that was accepted.
    acknowledged: i64,
}

impl Session {
    pub fn new(namespace: &str, pod: String, node: &Node) -> Self {
        let labels = || outcomes::Labels { namespace: namespace.into(), environment: node.cluster.clone() };
        Self {
            pod,
            outcomes: outcomes::can_count(node).then(labels),
            subscriptions: Default::default(),
            responses: 0,
            acknowledged: 0,
        }
    }

    pub fn acknowledgement(&self) -> Acknowledgement {
        self.subscriptions
            .iter()
            .find_map(|subscription| subscription.rejection.clone())
            .map_or(Ok(self.acknowledged), Err)
    }

    pub fn receive(&mut self, mut request: DiscoveryRequest) {
        let Some((resource, _)) = RESOURCES.iter().find(|(_, url)| *url == request.type_url) else { return };
        let subscription = &mut self.subscriptions[*resource as usize];
        if subscription.unanswered.take_if(|nonce| *nonce == request.response_nonce).is_some() {
            subscription.rejection = request.error_detail.map(|error| one_line(&error.message));
            if *resource == Resource::Routes && subscription.rejection.is_none() {
                self.acknowledged = subscription.revision;
            }
        }
        request.resource_names.sort();
        if subscription.names.as_ref() != Some(&request.resource_names) {
            (subscription.names, subscription.sent) = (Some(request.resource_names), None);
        }
    }

    /// The next response that brings the proxy closer to `config`.
    pub fn next(&mut self, revision: i64, config: &Arc<Config>) -> Option<DiscoveryResponse> {
        let (resource, url) = RESOURCES.into_iter().find(|(resource, _)| self.is_due(*resource, revision, config))?;
        if resource == Resource::Clusters {
            // A cluster that has changed waits for its endpoints, even if they have not.
            self.subscriptions[Resource::Endpoints as usize].sent = None;
        }
        let subscription = &mut self.subscriptions[resource as usize];
        let resources = match resource {
            Resource::Clusters => clusters::clusters(config),
            Resource::Endpoints => clusters::endpoints(config, subscription.names.as_deref().unwrap_or_default()),
            Resource::Listeners => {
                let connections =
                    if config.stopping.contains(&self.pod) { Connections::Drain } else { Connections::KeepAlive };
                listeners::listeners(config, self.outcomes.as_ref(), connections)
            }
            Resource::Routes => routes::routes(&config.routing),
        };
        self.responses += 1;
        let nonce = self.responses.to_string();
        (subscription.sent, subscription.revision, subscription.unanswered) =
            (Some(config.clone()), revision, Some(nonce.clone()));
        Some(DiscoveryResponse {
            version_info: nonce.clone(),
            nonce,
            resources,
            type_url: url.into(),
            ..Default::default()
        })
    }

    fn is_due(&self, resource: Resource, revision: i64, new: &Config) -> bool {
        let subscription = &self.subscriptions[resource as usize];
        // Envoy acknowledges clusters once they are warm. A route to one that is not would answer 503.
        let clusters = &self.subscriptions[Resource::Clusters as usize];
        let warm = clusters.sent.is_some() && clusters.unanswered.is_none() && clusters.rejection.is_none();
        if subscription.names.is_none() || (resource == Resource::Routes && !warm) {
            return false;
        }
        let Some(old) = &subscription.sent else { return true };
        let tags = |config: &Config| {
            config.backends.iter().map(|(name, backend)| (name.clone(), backend.tag.clone())).collect::<Vec<_>>()
        };
        let ports = |config: &Config| config.ports.iter().map(|(at, port)| (*at, port.transport)).collect::<Vec<_>>();
        let ways_differ = ports(old) != ports(new) || old.shadows != new.shadows;
        match resource {
            Resource::Clusters => ways_differ || old.http_to_pods != new.http_to_pods || tags(old) != tags(new),
            Resource::Endpoints => old.backends != new.backends || old.ports != new.ports,
            Resource::Listeners => {
                ways_differ
                    || old.server_may_speak_first != new.server_may_speak_first
                    || old.ipv6 != new.ipv6
                    || old.least_shutdown_seconds != new.least_shutdown_seconds
                    || old.stopping.contains(&self.pod) != new.stopping.contains(&self.pod)
            }
            Resource::Routes => subscription.revision != revision,
        }
    }
}
