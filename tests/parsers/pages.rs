//! Pages of metrics, in all the spellings that Prometheus takes.

use fastrand::Rng;

use crate::{
    damage::odd_text,
    seeds::{one_in, pick},
};

/// The most that the operator reads of a pod.
pub const LARGEST_PAGE: usize = 4 << 20;
/// What a parser may hold of a page whose size makes no difference to its result.
pub const LITTLE_MEMORY: usize = 2 << 20;
/// In each page, and in no error: a status must not quote a pod.
pub const PRIVATE: &str = "private";

#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub labels: Vec<(&'static str, String)>,
    pub value: String,
}

impl Series {
    pub fn new(rng: &mut Rng, name: &str, labels: &[(&'static str, &str)], value: f64) -> Self {
        let labels = labels.iter().map(|(name, value)| (*name, value.to_string())).collect();
        Self { name: name.into(), labels, value: spelled(rng, value) }
    }

    /// Gives it a value that is no count, or that cannot be read at all.
    pub fn spoil(&mut self, rng: &mut Rng) {
        self.value = pick(rng, &["NaN", "-1", "-0.5", "-Inf", "", "many", "1,5", "1 2 3", "\"1\"", "} 1"]).into();
    }

    fn line(&self, rng: &mut Rng) -> String {
        let mut labels = self.labels.clone();
        labels.extend(["model", "ale", "le_"].into_iter().take(rng.usize(..4)).map(|name| (name, odd_text(rng))));
        rng.shuffle(&mut labels);
        let [indent, before_labels, inside] = [(); 3].map(|()| pick(rng, &["", "", "", " ", "\t"]));
        let label = |(name, value): &(&str, String)| {
            let escaped = value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            format!("{name}{inside}={inside}\"{escaped}\"")
        };
        let list = labels.iter().map(label).collect::<Vec<_>>().join(&format!(",{inside}"));
        let (name, last_comma) = (&self.name, if !labels.is_empty() && rng.bool() { "," } else { "" });
        let series = match rng.u8(..8) {
            0 if labels.is_empty() => format!("{{\"{name}\"}}"),
            0 => format!("{{{inside}\"{name}\",{list}}}"),
            1..6 if labels.is_empty() => name.clone(),
            _ => format!("{name}{before_labels}{{{inside}{list}{last_comma}}}"),
        };
        let gap = pick(rng, &[" ", " ", "\t", "   "]);
        // After no value, a time would be read as one.
        let ends = ["", "", " ", " 1700000000000", " -1", " 1700000000.5", " # {trace=\"a} 7\"} 0.5"];
        let end = if self.value.is_empty() { "" } else { pick(rng, &ends) };
        format!("{indent}{series}{gap}{}{end}", self.value)
    }
}

pub fn spelled(rng: &mut Rng, number: f64) -> String {
    pick(rng, &[format!("{number}"), format!("{number:?}"), format!("{number:e}"), format!("{number:+E}")])
}

/// The series in any order, among comments, look-alikes and other metrics' broken lines.
pub fn page(rng: &mut Rng, series: &[Series]) -> String {
    let mut lines: Vec<_> = series.iter().map(|series| series.line(rng)).collect();
    lines.push(format!("{PRIVATE}{{{PRIVATE}=\"{PRIVATE}\"}} 1"));
    for Series { name, .. } in series.iter().take(4) {
        let noise = [
            String::new(),
            format!("# HELP {name} 7 \\n {PRIVATE}"),
            format!("# TYPE {name} {}", pick(rng, &["gauge", "counter", "histogram", "summary"])),
            format!("#{name} 7"),
            format!("{name}_total{{le=\"7\"}} 7"),
            format!("x{name} 7"),
            format!("other{{text=\"\\n{name} 7\"}} NaN"),
            format!("{name}_other{{broken 7"),
        ];
        lines.extend(noise.into_iter().filter(|_| one_in(rng, 3)));
    }
    rng.shuffle(&mut lines);
    let (start, newline) = (pick(rng, &["", "", "\u{feff}"]), pick(rng, &["\n", "\r\n"]));
    format!("{start}{}{}", lines.join(newline), pick(rng, &["", "\n", "\n# EOF\n"]))
}

/// Half of the largest page or more, of what `piece` makes of 0, 1, 2 and so on.
pub fn flood(rng: &mut Rng, piece: impl Fn(usize) -> String) -> String {
    let (mut text, length) = (String::new(), rng.usize(LARGEST_PAGE / 2..LARGEST_PAGE - 1000));
    for number in 0.. {
        if text.len() >= length {
            break;
        }
        text += &piece(number);
    }
    text
}

/// One line that fills a page with labels.
pub fn flood_of_labels(rng: &mut Rng, name: &str) -> String {
    format!("{name}{{{}}} 1\n", flood(rng, |_| "a=\"\",".repeat(100)))
}

#[track_caller]
pub fn assert_fit_for_a_status(error: &str) {
    assert!((10..200).contains(&error.len()) && !error.contains(PRIVATE), "{error}");
}
