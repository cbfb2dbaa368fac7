//! The requests that a proxy has open.

use std::net::{IpAddr, SocketAddr};

use fastrand::Rng;
use rollway::outbound::{ClusterCounts, ProxyCounts};

use crate::{
    damage, memory,
    pages::{LITTLE_MEMORY, Series, assert_fit_for_a_status, flood, flood_of_labels, page},
    seeds::{Outcome, for_seeds, in_turn, one_in, pick},
};

const OF_CLUSTER: &str = "envoy_cluster_upstream_rq_active";
const OF_ENDPOINT: &str = "envoy_cluster_endpoint_rq_active";
const HEALTHY: &str = "envoy_cluster_endpoint_healthy";

/// A page, and its counts if it tells them.
fn any_case(rng: &mut Rng) -> (String, Option<ProxyCounts>) {
    let any_count = |rng: &mut Rng| {
        let most = pick(rng, &[0, 9, u32::MAX]);
        rng.u32(..=most)
    };
    let (mut series, mut counts) = (Vec::new(), ProxyCounts::default());
    for number in 0..rng.usize(..4) {
        let name = format!("v{number}{}", damage::odd_text(rng));
        let mut cluster = ClusterCounts { open: any_count(rng), ..ClusterCounts::default() };
        series.push(Series::new(rng, OF_CLUSTER, &[("envoy_cluster_name", &name)], cluster.open.into()));
        // A pod may be listed with several ports.
        for port in 0..rng.u16(..5) {
            let pod: IpAddr = pick(rng, &["192.0.2.1", "192.0.2.2", "2001:db8::1"]).parse().unwrap();
            let address = SocketAddr::new(pod, 8080 + port).to_string();
            let labels = [("envoy_cluster_name", &*name), ("envoy_endpoint_address", &address)];
            let (open, is_healthy) = (any_count(rng), rng.bool());
            series.push(Series::new(rng, OF_ENDPOINT, &labels, open.into()));
            series.push(Series::new(rng, HEALTHY, &labels, is_healthy.into()));
            let endpoint = cluster.endpoints.entry(pod).or_default();
            endpoint.open = endpoint.open.saturating_add(open);
            endpoint.takes_requests |= is_healthy;
        }
        counts.0.insert(name, cluster);
    }
    let mut tells = !series.is_empty();
    if tells && one_in(rng, 4) {
        let spoilt = rng.usize(..series.len());
        series[spoilt].spoil(rng);
        tells = false;
    }
    (page(rng, &series), tells.then_some(counts))
}

#[test]
fn each_cluster_and_pod_has_its_own_count_and_none_is_known_if_one_is_no_count() {
    for_seeds(1000, |rng, _| {
        let (page, expected) = any_case(rng);
        let read = ProxyCounts::read(&page);
        assert_eq!(read.clone().ok(), expected, "{read:?} of\n{page}");
        Outcome::accepted_if(read.is_ok())
    });
}

#[test]
fn a_damaged_page_gives_no_more_counts_than_it_has_lines_or_an_error_that_quotes_none_of_it() {
    for_seeds(1000, |rng, _| {
        let (page, _) = any_case(rng);
        let page = damage::text(rng, &page);
        let read = memory::within(LITTLE_MEMORY, || ProxyCounts::read(&page));
        match &read {
            Ok(ProxyCounts(clusters)) => {
                let counts: usize = clusters.values().map(|cluster| cluster.endpoints.len().max(1)).sum();
                assert!((1..=page.lines().count()).contains(&counts), "{clusters:?} of\n{page}");
            }
            Err(error) => assert_fit_for_a_status(error),
        }
        Outcome::accepted_if(read.is_ok())
    });
}

/// The counts are kept until the next reading, and whoever writes an Environment chooses its proxies' image.
#[test]
fn the_largest_page_takes_no_more_memory_than_twice_its_size() {
    for_seeds(4, |rng, seed| {
        let of_pod = |number| {
            let address = SocketAddr::new(IpAddr::from((number as u32).to_be_bytes()), 80);
            format!("{OF_ENDPOINT}{{envoy_cluster_name=\"a\",envoy_endpoint_address=\"{address}\"}} 1\n")
        };
        let (page, tells) = match in_turn(seed, &["pods", "clusters", "other metrics", "labels"]) {
            "pods" => (flood(rng, of_pod), true),
            "clusters" => (flood(rng, |name| format!("{OF_CLUSTER}{{envoy_cluster_name=\"{name}\"}} 1\n")), false),
            "other metrics" => (flood(rng, |name| format!("a{{envoy_cluster_name=\"{name}\"}} 1\n")), false),
            _ => (flood_of_labels(rng, OF_CLUSTER), false),
        };
        let read = memory::within(2 * page.len(), || ProxyCounts::read(&page));
        assert_eq!(read.is_ok(), tells, "{:?}", read.err());
        Outcome::accepted_if(tells)
    });
}
