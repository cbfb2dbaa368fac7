//! The text in which a program shows its metrics to Prometheus.

use std::borrow::Cow;

use prometheus_scraper::{
    TextFormat,
    borrowed::{LabelPair, MetricValue},
    text_parse_family,
};

pub struct Sample<'a> {
    pub name: Cow<'a, str>,
    labels: Vec<LabelPair<'a>>,
    pub value: f64,
}

/// Each line is read by itself, whatever type the comments give it, so one that cannot be read costs no other.
pub fn samples(page: &str) -> impl Iterator<Item = Sample<'_>> {
    page.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.starts_with('#')).filter_map(sample)
}

fn sample(line: &str) -> Option<Sample<'_>> {
    // Prometheus takes a space before the labels. The parser takes only labels without a name before them.
    let apart = line.split_once([' ', '\t']).map(|(name, rest)| (name, rest.trim_start()));
    let apart = apart.filter(|(name, rest)| rest.starts_with('{') && !name.contains('{'));
    let mut family = text_parse_family(apart.map_or(line, |(_, rest)| rest), TextFormat::Prometheus).ok()?;
    let metric = family.metric.pop()?;
    let MetricValue::Untyped(number) = metric.value else { return None };
    Some(Sample {
        name: apart.map_or(family.name, |(name, _)| name.into()),
        labels: metric.label,
        value: number.as_f64(),
    })
}

impl Sample<'_> {
    /// Some exporters write a name's colon as an underscore.
    pub fn is_named(&self, name: &str) -> bool {
        let plain = |byte| if byte == b':' { b'_' } else { byte };
        self.name.bytes().map(plain).eq(name.bytes().map(plain))
    }

    pub fn label(&self, name: &str) -> Option<&str> {
        self.labels.iter().find(|label| label.name == name).map(|label| &*label.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_s_value_may_hold_any_of_the_separators() {
        let page = "\u{feff}# HELP a:b 7\r\na:b{model=\"x} 9,\\\"y\\\\\",engine=\"0\",} 2.0 1700000000\r\nbare 1e1\nbroken{ 3\n";
        let samples: Vec<_> = samples(page).collect();
        let read: Vec<_> = samples.iter().map(|sample| (&*sample.name, sample.label("engine"), sample.value)).collect();
        assert_eq!(read, [("a:b", Some("0"), 2.0), ("bare", None, 10.0)]);
    }

    #[test]
    fn spaces_tabs_exemplars_and_fractional_times_do_no_harm() {
        let page = "a {b = \"c\", d=\"e\"} 1\na\t2\na  3 1700000000.5\na{} 4\na 5 # {trace=\"f\"} 0.1\n\n";
        assert_eq!(
            samples(page).filter(|sample| sample.is_named("a")).map(|sample| sample.value).collect::<Vec<_>>(),
            [1.0, 2.0, 3.0, 4.0, 5.0]
        );
    }
}
