//! A pod's open requests, by its own gauges.

use super::exposition::counts;

/// For vLLM, SGLang and TGI: the requests being answered, and those in the queue.
const KNOWN: [[&str; 2]; 3] = [
    ["vllm:num_requests_running", "vllm:num_requests_waiting"],
    ["sglang:num_running_reqs", "sglang:num_queue_reqs"],
    ["tgi_batch_current_size", "tgi_queue_size"],
];

/// The sum of all series of the `named` gauges or, with none named, of the known ones. An error quotes nothing of the
/// page.
pub fn open_requests(page: &str, named: &[String]) -> Result<u32, String> {
    let total: f64 = if named.is_empty() {
        let sums = KNOWN.as_flattened().iter().map(|gauge| sum(page, gauge)).collect::<Result<Vec<_>, _>>()?;
        let found = sums.into_iter().flatten().reduce(|a, b| a + b);
        found.ok_or("it has no gauge of vLLM, SGLang or TGI: name its own in untilIdle.metrics")?
    } else {
        let required = |gauge: &String| sum(page, gauge)?.ok_or(format!("it has no gauge {gauge}"));
        named.iter().map(required).sum::<Result<f64, String>>()?
    };
    Ok(total.ceil() as u32)
}

/// `None` if it has no series.
fn sum(page: &str, gauge: &str) -> Result<Option<f64>, String> {
    counts(page, gauge).try_fold(None, |sum: Option<f64>, sample| Ok(Some(sum.unwrap_or(0.0) + sample?.value)))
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
