//! Reads a histogram from each version's pods, and tells what has been added to it since the last reading.

use std::{
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
};

use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::{PodClient, exposition::samples};
use crate::{api::Histogram, cache::Key, comparison::Interval, message::significant, planner::Check};

/// For each gate, so that one whose pods do not answer holds up no other.
const MOST_AT_ONCE: usize = 8;
/// The record keeps a count for each.
const MOST_BUCKETS: usize = 100;

/// Where one gate's histogram is.
#[derive(Clone, Debug)]
pub struct HistogramSource {
    pub name: String,
    pub path: String,
    pub pods: Vec<MetricsPod>,
}

#[derive(Clone, Debug)]
pub struct MetricsPod {
    pub version: String,
    pub name: String,
    /// Or why it cannot be called.
    pub address: Result<SocketAddr, String>,
}

/// The last readings, by Environment and gate. Losing them costs one interval.
#[derive(Default)]
pub struct PodHistograms(Mutex<HashMap<Key, HashMap<String, ByPod>>>);

type ByPod = HashMap<String, Histogram>;

impl PodHistograms {
    /// A pod that cannot be read is left out, as long as its version has one that can.
    pub(super) async fn interval(
        &self,
        client: &PodClient,
        key: &Key,
        check: &Check,
        source: &HistogramSource,
    ) -> Result<Interval, String> {
        let reads: Vec<_> = source.pods.iter().map(|pod| source.read(client, pod)).collect();
        let readings: Vec<_> = stream::iter(reads).buffered(MOST_AT_ONCE).collect().await;
        let readings: Vec<_> = source.pods.iter().zip(readings).collect();
        let read = readings.iter().filter_map(|(pod, reading)| Some((pod.name.clone(), reading.clone().ok()?)));
        let earlier = self.0.lock().entry(key.clone()).or_default().insert(check.gate.name.clone(), read.collect());
        let earlier = earlier.unwrap_or_default();

        let of_version = |version: &String| {
            let own = || readings.iter().filter(|(pod, _)| pod.version == *version);
            if own().all(|(_, reading)| reading.is_err()) {
                let why =
                    own().find_map(|(pod, reading)| Some(format!("pod {}: {}", pod.name, reading.clone().err()?)));
                return Err(format!("no pod of {version} can be read: {}", why.unwrap_or("none is ready".into())));
            }
            let added = own().filter_map(|(pod, reading)| reading.as_ref().ok()?.since(earlier.get(&pod.name)?));
            Ok((version.clone(), added.fold(Histogram::default(), |sum, added| sum.plus(&added))))
        };
        check.versions().map(of_version).collect()
    }

    pub fn forget(&self, key: &Key) {
        self.0.lock().remove(key);
    }
}

impl HistogramSource {
    async fn read(&self, client: &PodClient, pod: &MetricsPod) -> Result<Histogram, String> {
        let page = client.get(pod.address.clone()?, &self.path).await.map_err(|unread| unread.why)?;
        parse(&page, &self.name)
    }
}

/// The sum of all its series. An error quotes nothing of the page.
fn parse(page: &str, name: &str) -> Result<Histogram, String> {
    let buckets = format!("{}_bucket", name.strip_suffix("_bucket").unwrap_or(name));
    let mut by_label = BTreeMap::<String, f64>::new();
    for sample in samples(page).filter(|sample| sample.is_named(&buckets)) {
        *by_label.entry(sample.label("le").unwrap_or_default().into()).or_default() += sample.value;
    }
    // Edges must be equal after their way through the API server, and between one client library and another.
    let edge = |label: &str| label.parse().ok().map(|edge| significant(edge, 6));
    let mut within: Vec<_> = by_label.iter().filter_map(|(label, count)| Some((edge(label)?, *count))).collect();
    within.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let are_counts = within.is_sorted_by_key(|(_, count)| *count)
        && within.iter().all(|(_, count)| count.is_finite() && *count >= 0.0);
    match within.pop() {
        None => Err(format!("it has no histogram {name}")),
        Some(_) if within.len() > MOST_BUCKETS => Err(format!("{name} has more than {MOST_BUCKETS} buckets")),
        Some((f64::INFINITY, total)) if are_counts && !within.is_empty() => {
            let finite = within.into_iter().filter(|(edge, _)| edge.is_finite());
            Ok(Histogram::of_buckets(total as u64, finite.map(|(edge, count)| (edge, count as u64))))
        }
        Some(_) => Err(format!("the buckets of {name} are not rising counts that end with +Inf")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_series_add_up_in_the_order_of_their_edges() {
        let series = |engine, counts: [u32; 3]| {
            let line = |(edge, count)| format!("vllm:ttft_bucket{{engine=\"{engine}\",le=\"{edge}\"}} {count}.0\r\n");
            ["2.5", "10.0", "+Inf"].into_iter().zip(counts).map(line).collect::<String>()
        };
        let page =
            format!("# TYPE vllm:ttft histogram\n{}{}vllm:ttft_sum 9", series(0, [1, 2, 3]), series(1, [0, 4, 4]));
        assert_eq!(parse(&page, "vllm:ttft"), Ok(Histogram::of_buckets(7, [(2.5, 1), (10.0, 6)])));
    }

    #[test]
    fn what_is_no_histogram_is_named() {
        assert_eq!(parse("a 1\na_count 1", "a"), Err("it has no histogram a".into()));
        for [low, all] in [["2", "1"], ["NaN", "1"], ["-1", "1"], ["1", "+Inf"]] {
            let page = format!("a_bucket{{le=\"1\"}} {low}\na_bucket{{le=\"+Inf\"}} {all}");
            assert!(parse(&page, "a").unwrap_err().contains("not rising counts"), "{page}");
        }
    }
}
