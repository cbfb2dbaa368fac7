//! A client of the operator's xDS port.

use envoy_types::pb::envoy::{
    config::core::v3::Node,
    service::discovery::v3::{DiscoveryRequest, aggregated_discovery_service_client::AggregatedDiscoveryServiceClient},
};
use futures::{StreamExt, stream};
use tonic::{Code, transport::Channel};

use super::{Cluster, Kind, eventually, text};

#[derive(Clone)]
pub struct Xds(AggregatedDiscoveryServiceClient<Channel>);

impl Xds {
    pub async fn address() -> String {
        let service = Cluster::connect("rollway-system").await.get(Kind::Service, "rollway").await;
        format!("{}:18000", text(&service["spec"]["clusterIP"]))
    }

    pub async fn connect() -> Self {
        let url = format!("http://{}", Self::address().await);
        let connect = async || AggregatedDiscoveryServiceClient::connect(url.clone()).await.ok();
        Self(eventually("the leader answers", connect).await)
    }

    /// Asks for an Environment's clusters, and returns how many it got.
    pub async fn clusters(mut self, token: Option<&str>, environment: &str) -> Result<usize, Code> {
        let opening = DiscoveryRequest {
            node: Some(Node { cluster: environment.into(), ..Node::default() }),
            type_url: "type.googleapis.com/envoy.config.cluster.v3.Cluster".into(),
            ..DiscoveryRequest::default()
        };
        let mut request = tonic::Request::new(stream::iter([opening]).chain(stream::pending()));
        if let Some(token) = token {
            let header = format!("Bearer {}", token.trim()).parse().expect("a header");
            request.metadata_mut().insert("authorization", header);
        }
        let responses = self.0.stream_aggregated_resources(request).await.map_err(|status| status.code())?;
        let first = responses.into_inner().message().await.map_err(|status| status.code())?;
        Ok(first.expect("a response").resources.len())
    }
}
