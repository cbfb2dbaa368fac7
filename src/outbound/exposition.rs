//! The text in which a program shows its metrics to Prometheus.

use prometheus_scraper::{
    TextFormat,
    borrowed::{LabelPair, MetricValue},
    text_parse_family,
};

/// Parsed, a line's labels take ten times its length. A real line has a few hundred bytes.
const LONGEST_LINE: usize = 64 << 10;
const BLANKS: [char; 2] = [' ', '\t'];

pub struct Sample<'a> {
    labels: Vec<LabelPair<'a>>,
    /// Neither negative nor NaN.
    pub value: f64,
}

/// The series of one metric, whatever type the comments give it. One that is no count is an error, since a sum without
/// it would be too low. The lines of other metrics are not parsed, and so do no harm. An error quotes nothing of the page.
pub fn counts<'a>(page: &'a str, name: &'a str) -> impl Iterator<Item = Result<Sample<'a>, String>> {
    let lines = page.trim_start_matches('\u{feff}').lines().map(str::trim);
    lines.filter(move |line| is_of(line, name)).map(move |line| {
        if line.len() > LONGEST_LINE {
            return Err(format!("a line of {name} is longer than {} KiB", LONGEST_LINE >> 10));
        }
        let sample = sample(line).ok_or_else(|| format!("a line of {name} cannot be read"))?;
        if sample.value >= 0.0 { Ok(sample) } else { Err(format!("a value of {name} is negative, or no number")) }
    })
}

/// A name may be in quotes, and then also within the braces. Some exporters write its colon as an underscore.
fn is_of(line: &str, name: &str) -> bool {
    let quoted = line.strip_prefix('{').unwrap_or(line).trim_start_matches(BLANKS).strip_prefix('"');
    let Some((own, rest)) = quoted.unwrap_or(line).split_at_checked(name.len()) else { return false };
    let ends_there = match quoted {
        Some(_) => rest.starts_with('"'),
        None => rest.is_empty() || rest.starts_with(BLANKS) || rest.starts_with('{'),
    };
    let plain = |byte| if byte == b':' { b'_' } else { byte };
    ends_there && own.bytes().map(plain).eq(name.bytes().map(plain))
}

fn sample(line: &str) -> Option<Sample<'_>> {
    // Prometheus takes a space before the labels. The parser takes only labels without a name before them.
    let apart = line.split_once(BLANKS).map(|(name, rest)| (name, rest.trim_start()));
    let apart = apart.filter(|(name, rest)| rest.starts_with('{') && !name.contains('{'));
    let mut family = text_parse_family(apart.map_or(line, |(_, rest)| rest), TextFormat::Prometheus).ok()?;
    let metric = family.metric.pop()?;
    let MetricValue::Untyped(number) = metric.value else { return None };
    Some(Sample { labels: metric.label, value: number.as_f64() })
}

impl Sample<'_> {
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
        let samples: Vec<_> = ["a:b", "bare"].iter().flat_map(|name| counts(page, name)).map(Result::unwrap).collect();
        let read: Vec<_> = samples.iter().map(|sample| (sample.label("engine"), sample.value)).collect();
        assert_eq!(read, [(Some("0"), 2.0), (None, 10.0)]);
    }

    #[test]
    fn spaces_tabs_exemplars_and_fractional_times_do_no_harm() {
        let page = "a {b = \"c\", d=\"e\"} 1\na\t2\na  3 1700000000.5\na{} 4\na 5 # {trace=\"f\"} 0.1\n\n";
        assert_eq!(
            counts(page, "a").map(|sample| sample.unwrap().value).collect::<Vec<_>>(),
            [1.0, 2.0, 3.0, 4.0, 5.0]
        );
    }
}
