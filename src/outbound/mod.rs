//! Every call that Rollway makes past the API server. Gates and notifications call users' URLs, and all pass the same
//! guards. Port checks and scrapes call only the Environment's own pods.

mod allowed;
mod client;
mod exposition;
mod finding;
mod gate_request;
mod gauges;
mod judge;
mod notification;
mod pod_client;
mod port_checks;
mod prometheus;
mod proxy_counts;
mod readings;
mod scrapes;

pub use self::{
    allowed::{Prefix, PrefixParser},
    client::Outbound,
    gate_request::{GateRequest, PromotionState},
    judge::judge,
    notification::{Announcement, Occasion, deliver},
    pod_client::{PodClient, Unread},
    port_checks::{Answer, PortCheck, PortChecks},
    proxy_counts::{ClusterCounts, EndpointCounts, ProxyCounts},
    readings::Readings,
    scrapes::{Figures, Scrape, Scraped, Scrapes, Subject},
};
