//! Every call that Rollway makes past the API server. Gates and notifications call users' URLs, and all pass the same
//! guards. Port checks, scrapes and histograms call only the Environment's own pods.

mod allowed;
mod client;
mod credentials;
mod deliveries;
mod egress;
mod exposition;
mod finding;
mod gate_request;
mod gauges;
mod judge;
mod notification;
mod pod_client;
mod pod_histograms;
mod port_checks;
mod prometheus;
mod proxy_counts;
mod readings;
mod scrapes;

pub use self::{
    allowed::{Prefix, PrefixParser, Purpose},
    client::Outbound,
    deliveries::{Deliveries, Delivery, receiver_id},
    egress::Egress,
    gate_request::{GateRequest, PromotionState},
    gauges::open_requests,
    judge::{Witnesses, judge},
    notification::deliver,
    pod_client::{METRICS_PATH, PodClient, Unread},
    pod_histograms::{HistogramSource, MetricsPod, PodHistograms, read_histogram},
    port_checks::{Answer, PortCheck, PortChecks},
    prometheus::query_result,
    proxy_counts::{ClusterCounts, EndpointCounts, ProxyCounts},
    readings::Readings,
    scrapes::{Figures, Scrape, Scraped, Scrapes, Subject},
};
