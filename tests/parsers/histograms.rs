//! A pod's histogram.

use fastrand::Rng;
use rollway::{api::Histogram, outbound::read_histogram};

use crate::{
    damage, memory,
    pages::{LITTLE_MEMORY, Series, assert_fit_for_a_status, flood, flood_of_labels, page, spelled},
    seeds::{Outcome, for_seeds, in_turn, one_in, pick},
};

const NAME: &str = "app:seconds";
const MOST_BUCKETS: usize = 100;

/// A page, and its histogram if it has a sound one.
fn any_case(rng: &mut Rng) -> (String, Option<Histogram>) {
    let buckets = if one_in(rng, 30) { rng.usize(MOST_BUCKETS - 1..MOST_BUCKETS + 3) } else { rng.usize(..8) };
    let mut thousandths = rng.i32(-20..20);
    let mut next_edge = || {
        thousandths += rng.i32(1..2000);
        f64::from(thousandths) / 1000.0
    };
    let edges: Vec<_> = (0..buckets).map(|_| next_edge()).collect();

    let (mut series, mut within, engines) = (Vec::new(), vec![0; buckets + 1], rng.usize(1..4));
    for engine in 0..engines {
        let (name, mut count) = (pick(rng, &["app:seconds_bucket", "app_seconds_bucket"]), 0);
        for (place, sum) in within.iter_mut().enumerate() {
            let most = pick(rng, &[0, 10, 1 << 40]);
            count += rng.u64(..=most);
            *sum += count;
            let edge = match edges.get(place) {
                Some(edge) => spelled(rng, *edge),
                None => pick(rng, &["+Inf", "+Inf", "Inf", "inf"]).into(),
            };
            series.push(Series::new(rng, name, &[("engine", &engine.to_string()), ("le", &edge)], count as f64));
        }
    }
    let is_spoilt = one_in(rng, 3);
    if is_spoilt {
        let spoilt = rng.usize(..series.len());
        match rng.u8(..4) {
            0 => series[spoilt].labels[1].1 = pick(rng, &["", "NaN", "-NaN", "fast"]).into(),
            1 => series[spoilt].value = "+Inf".into(),
            // With one engine, that would be a sound histogram with fewer buckets.
            2 if engines > 1 => drop(series.remove(spoilt)),
            _ => series[spoilt].spoil(rng),
        }
    }
    let total = within.pop().unwrap();
    let histogram = Histogram { total, edges, above: within.iter().map(|within| total - within).collect() };
    (page(rng, &series), Some(histogram).filter(|_| !is_spoilt && (1..=MOST_BUCKETS).contains(&buckets)))
}

#[test]
fn a_histogram_is_the_sum_of_its_series_however_they_spell_their_edges() {
    for_seeds(1000, |rng, _| {
        let (page, expected) = any_case(rng);
        let read = read_histogram(&page, pick(rng, &[NAME, "app_seconds_bucket"]));
        assert_eq!(read.clone().ok(), expected, "{read:?} of\n{page}");
        Outcome::accepted_if(read.is_ok())
    });
}

#[test]
fn a_damaged_page_gives_a_sound_histogram_or_an_error_that_quotes_none_of_it() {
    for_seeds(1000, |rng, _| {
        let (page, _) = any_case(rng);
        let page = damage::text(rng, &page);
        let read = memory::within(LITTLE_MEMORY, || read_histogram(&page, NAME));
        match &read {
            Ok(histogram) => assert!(is_sound(histogram), "{histogram:?} of\n{page}"),
            Err(error) => assert_fit_for_a_status(error),
        }
        Outcome::accepted_if(read.is_ok())
    });
}

#[test]
fn edges_that_are_extreme_or_nearly_equal_give_a_sound_histogram_or_an_error() {
    let edges =
        ["-Inf", "-1e308", "-0", "0", "5e-324", "1", "1.0000001", "1.0000002", "1.7976931348623157e308", "+Inf"];
    for_seeds(500, |rng, _| {
        let step = pick(rng, &[0.0, 0.3, 1.0, 1e19, 1e307]);
        let bucket = |(place, edge)| format!("{NAME}_bucket{{le=\"{edge}\"}} {}\n", step * place as f64);
        let page: String = edges.into_iter().enumerate().filter(|_| rng.bool()).map(bucket).collect();
        let read = read_histogram(&page, NAME);
        assert!(read.iter().all(is_sound), "{read:?} of\n{page}");
        Outcome::accepted_if(read.is_ok())
    });
}

/// What the comparison and the record count on.
fn is_sound(Histogram { total, edges, above }: &Histogram) -> bool {
    let edges_rise = edges.is_sorted_by(|low, high| low < high) && edges.iter().all(|edge| edge.is_finite());
    let counts_fall = [total].into_iter().chain(above).is_sorted_by(|more, fewer| more >= fewer);
    (1..=MOST_BUCKETS).contains(&edges.len()) && edges.len() == above.len() && edges_rise && counts_fall
}

#[test]
fn the_largest_page_takes_little_memory() {
    for_seeds(3, |rng, seed| {
        let sound = "a_bucket{le=\"1\"} 0\na_bucket{le=\"+Inf\"} 0\n";
        let (page, is_sound) = match in_turn(seed, &["series", "edges", "labels"]) {
            "series" => (flood(rng, |_| sound.into()), true),
            "edges" => (flood(rng, |edge| format!("a_bucket{{le=\"{edge}\"}} 0\n")), false),
            _ => (flood_of_labels(rng, "a_bucket"), false),
        };
        let page = page + sound;
        let read = memory::within(LITTLE_MEMORY, || read_histogram(&page, "a"));
        assert_eq!(read.is_ok(), is_sound, "{read:?}");
        Outcome::accepted_if(read.is_ok())
    });
}
