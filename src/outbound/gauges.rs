//! A pod's open requests, by its own gauges.

use super::exposition::{Sample, samples};

/// For vLLM, SGLang and TGI: the requests being answered, and those in the queue.
const KNOWN: [[&str; 2]; 3] = [
    ["vllm:num_requests_running", "vllm:num_requests_waiting"],
    ["sglang:num_running_reqs", "sglang:num_queue_reqs"],
    ["tgi_batch_current_size", "tgi_queue_size"],
];

/// The sum of all series of the `named` gauges or, with none named, of the known ones. An error quotes nothing of the
/// page.
pub fn open_requests(page: &str, named: &[String]) -> Result<u32, String> {
    let page = &Vec::from_iter(samples(page));
    let total = if named.is_empty() {
        let found = KNOWN.as_flattened().iter().filter_map(|gauge| sum(page, gauge)).reduce(|a, b| a + b);
        found.ok_or("it has no gauge of vLLM, SGLang or TGI: name its own in untilIdle.metrics")?
    } else {
        named.iter().map(|gauge| sum(page, gauge).ok_or(format!("it has no gauge {gauge}"))).sum::<Result<f64, _>>()?
    };
    if total.is_nan() { Err("a gauge is negative, or no number".into()) } else { Ok(total.ceil() as u32) }
}

/// NaN if a series is no count.
fn sum(samples: &[Sample], gauge: &str) -> Option<f64> {
    let series = samples.iter().filter(|sample| sample.is_named(gauge));
    series.map(|sample| if sample.value < 0.0 { f64::NAN } else { sample.value }).reduce(|a, b| a + b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_known_server_is_read_over_all_its_series() {
        let vllm = "vllm:num_requests_running{engine=\"0\"} 2.0\nvllm:num_requests_running{engine=\"1\"} 1.0\n\
                    vllm:num_requests_waiting{engine=\"0\"} 4.0\nvllm:num_requests_waiting_by_reason{reason=\"a\"} 4.0";
        let (sglang, tgi) = ("sglang_num_running_reqs 1\nsglang_num_queue_reqs 1", "tgi_batch_current_size 0");
        assert_eq!([vllm, sglang, tgi].map(|page| open_requests(page, &[])), [Ok(7), Ok(2), Ok(0)]);
    }

    #[test]
    fn a_page_that_does_not_tell_is_never_taken_for_idle() {
        let named = ["busy".to_owned(), "queued".to_owned()];
        assert_eq!(open_requests("busy 0.2\nqueued 0", &named), Ok(1));
        assert_eq!(open_requests("busy 0", &named), Err("it has no gauge queued".into()));
        for page in ["", "<html>busy</html>", "busy NaN\nqueued 0", "busy 1\nqueued -1"] {
            assert!(open_requests(page, &named).is_err() && open_requests(page, &[]).is_err(), "{page}");
        }
    }
}
