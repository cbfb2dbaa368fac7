//! Reads a histogram from each version's pods, and tells what has been added to it since the last reading.

use std::{collections::HashMap, net::SocketAddr};

use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::{PodClient, exposition::counts};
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
        read_histogram(&page, &self.name)
    }
}

/// The series that have one edge, added up.
struct Bucket {
    edge: f64,
    count: f64,
    series: usize,
}

/// The sum of all its series. An error quotes nothing of the page.
pub fn read_histogram(page: &str, name: &str) -> Result<Histogram, String> {
    let buckets = buckets(page, name)?;
    let last = buckets.last().ok_or_else(|| format!("it has no histogram {name}"))?;
    if buckets.iter().any(|bucket| bucket.series != last.series) {
        return Err(format!("the series of {name} do not all have the same buckets"));
    }
    // Edges must be equal after their way through the API server, and between one client library and another.
    let rounded = |bucket: &Bucket| (significant(bucket.edge, 6), bucket.count as u64);
    let rounded: Vec<_> = buckets.iter().filter(|bucket| bucket.edge.is_finite()).map(rounded).collect();
    let are_counts = buckets.is_sorted_by_key(|bucket| bucket.count) && last.count.is_finite();
    if !are_counts || last.edge != f64::INFINITY || rounded.is_empty() {
        return Err(format!("the buckets of {name} are not rising counts that end with +Inf"));
    }
    // Of edges that are now equal, the last has counted the requests of all.
    let distinct = rounded.chunk_by(|a, b| a.0 == b.0).filter_map(|equal| equal.last().copied());
    Ok(Histogram::of_buckets(last.count as u64, distinct))
}

/// In the order of their edges, which go by value: one series may write 1 where another writes 1.0.
fn buckets(page: &str, name: &str) -> Result<Vec<Bucket>, String> {
    let metric = format!("{}_bucket", name.strip_suffix("_bucket").unwrap_or(name));
    let mut buckets = Vec::<Bucket>::new();
    for sample in counts(page, &metric) {
        let sample = sample?;
        let edge = sample.label("le").and_then(|label| label.parse::<f64>().ok()).filter(|edge| !edge.is_nan());
        let edge = edge.ok_or_else(|| format!("a bucket of {name} has no number in its label le"))?;
        let place = buckets.partition_point(|bucket| bucket.edge < edge);
        if buckets.get(place).is_none_or(|bucket| bucket.edge != edge) {
            buckets.insert(place, Bucket { edge, count: 0.0, series: 0 });
        }
        buckets[place].count += sample.value;
        buckets[place].series += 1;
        // That of +Inf is the total, and no bucket in the record.
        if buckets.len() > MOST_BUCKETS + 1 {
            return Err(format!("{name} has more than {MOST_BUCKETS} buckets"));
        }
    }
    Ok(buckets)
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
        assert_eq!(read_histogram(&page, "vllm:ttft"), Ok(Histogram::of_buckets(7, [(2.5, 1), (10.0, 6)])));
    }

    #[test]
    fn what_is_no_histogram_is_named() {
        assert_eq!(read_histogram("a 1\na_count 1", "a"), Err("it has no histogram a".into()));
        let (not_rising, no_count) = ("not rising counts", "negative, or no number");
        let cases = [("2", "1", not_rising), ("1", "+Inf", not_rising), ("NaN", "1", no_count), ("-1", "1", no_count)];
        for (low, all, cause) in cases {
            let page = format!("a_bucket{{le=\"1\"}} {low}\na_bucket{{le=\"+Inf\"}} {all}");
            assert!(read_histogram(&page, "a").unwrap_err().contains(cause), "{page}");
        }
    }
}
