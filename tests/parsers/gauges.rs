//! A pod's open requests, by its gauges.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    thread,
};

use fastrand::Rng;
use rollway::outbound::{Figures, PodClient, Scrape, Subject, open_requests};

use crate::{
    damage, memory,
    pages::{LITTLE_MEMORY, Series, assert_fit_for_a_status, flood, flood_of_labels, page},
    seeds::{Outcome, for_seeds, in_turn, one_in, pick},
};

const KNOWN: [[&str; 2]; 3] = [
    ["vllm:num_requests_running", "vllm:num_requests_waiting"],
    ["sglang:num_running_reqs", "sglang:num_queue_reqs"],
    ["tgi_batch_current_size", "tgi_queue_size"],
];

struct Case {
    named: Vec<String>,
    page: String,
    /// `None` if the page does not tell.
    open: Option<u32>,
}

fn any_case(rng: &mut Rng) -> Case {
    let is_named = rng.bool();
    let gauges = if is_named { ["app:busy", "queued"] } else { pick(rng, &KNOWN) };
    let (mut series, mut total, mut present) = (Vec::new(), 0.0, 0);
    for gauge in gauges {
        let name = if rng.bool() { gauge.into() } else { gauge.replace(':', "_") };
        let engines = rng.usize(..6);
        present += usize::from(engines > 0);
        for engine in 0..engines {
            // Quarters add up exactly in any order.
            let most_quarters = pick(rng, &[0, 0, 8, 4000, 4000, 1 << 34]);
            let value = rng.u64(..=most_quarters) as f64 / 4.0;
            let engine = engine.to_string();
            let labels = if engines == 1 { vec![] } else { vec![("engine", &*engine)] };
            series.push(Series::new(rng, &name, &labels, value));
            total += value;
        }
    }
    let mut tells = present >= if is_named { gauges.len() } else { 1 };
    if tells && one_in(rng, 4) {
        let spoilt = rng.usize(..series.len());
        series[spoilt].spoil(rng);
        tells = false;
    }
    let named = if is_named { gauges.map(String::from).into() } else { Vec::new() };
    Case { named, page: page(rng, &series), open: tells.then_some(total.ceil().min(u32::MAX.into()) as u32) }
}

#[test]
fn the_open_requests_are_the_sum_of_all_series_and_unknown_if_one_is_no_count() {
    for_seeds(2000, |rng, _| {
        let Case { named, page, open } = any_case(rng);
        let read = open_requests(&page, &named);
        assert_eq!(read.clone().ok(), open, "{read:?} of\n{page}");
        Outcome::accepted_if(read.is_ok())
    });
}

#[test]
fn the_chunks_of_an_answer_make_no_difference_and_one_that_breaks_off_is_no_reading() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (client, pod) = (PodClient::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    for_seeds(100, |rng, _| {
        let Case { named, page, open } = any_case(rng);
        let breaks_off = one_in(rng, 5);
        let answer = chunked(rng, page.as_bytes(), breaks_off);
        let subject = Subject::Server { path: "/metrics".into(), gauges: named };
        let scrape = Scrape { pod: "a".into(), address: pod.local_addr().unwrap(), subject };
        let read = thread::scope(|threads| {
            threads.spawn(|| answer_once(&pod, &answer));
            runtime.block_on(scrape.run(&client))
        });
        let expected = open.filter(|_| !breaks_off).map(Figures::Server);
        assert_eq!(read.as_ref().ok(), expected.as_ref(), "{read:?} of\n{page}");
        Outcome::accepted_if(read.is_ok())
    });
}

/// The chunks end anywhere, also within a character.
fn chunked(rng: &mut Rng, mut rest: &[u8], breaks_off: bool) -> Vec<u8> {
    let mut answer = b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n".to_vec();
    while !rest.is_empty() {
        let chunk = rest.split_off(..rng.usize(1..=rest.len().min(20))).unwrap();
        answer.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    }
    if breaks_off {
        answer.truncate(rng.usize(..=answer.len()));
    } else {
        answer.extend(b"0\r\n\r\n");
    }
    answer
}

fn answer_once(pod: &TcpListener, answer: &[u8]) {
    let (mut connection, _) = pod.accept().unwrap();
    // To close with the request unread would reset the connection.
    BufReader::new(&connection).lines().map(Result::unwrap).find(String::is_empty);
    connection.write_all(answer).unwrap();
}

#[test]
fn a_damaged_page_gives_a_count_or_an_error_that_quotes_none_of_it() {
    for_seeds(2000, |rng, _| {
        let case = any_case(rng);
        let page = damage::text(rng, &case.page);
        let read = memory::within(LITTLE_MEMORY, || open_requests(&page, &case.named));
        Outcome::accepted_if(read.inspect_err(|error| assert_fit_for_a_status(error)).is_ok())
    });
}

#[test]
fn the_largest_page_takes_little_memory() {
    for_seeds(4, |rng, seed| {
        let (page, open) = match in_turn(seed, &["series", "other series", "labels", "another's labels"]) {
            "series" => (flood(rng, |_| "a{b=\"c\"} 0\n".repeat(50)), Some(3)),
            "other series" => (flood(rng, |_| "b 1\n".repeat(100)), Some(3)),
            "labels" => (flood_of_labels(rng, "a"), None),
            _ => (flood_of_labels(rng, "b"), Some(3)),
        };
        let page = page + "a 3\n";
        let read = memory::within(LITTLE_MEMORY, || open_requests(&page, &["a".into()]));
        assert_eq!(read.clone().ok(), open, "{read:?}");
        Outcome::accepted_if(read.is_ok())
    });
}
