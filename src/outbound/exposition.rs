//! The text in which a program shows its metrics to Prometheus.

pub struct Sample<'a> {
    pub name: &'a str,
    /// What stands between the braces.
    labels: &'a str,
    pub value: f64,
}

/// Comments, and lines that cannot be read, are left out.
pub fn samples(page: &str) -> impl Iterator<Item = Sample<'_>> {
    page.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.starts_with('#')).filter_map(sample)
}

fn sample(line: &str) -> Option<Sample<'_>> {
    let (name, rest) = line.split_at(line.find(['{', ' ', '\t'])?);
    let (labels, rest) = match rest.trim_start().strip_prefix('{') {
        Some(rest) => split_unquoted(rest, '}')?,
        None => ("", rest),
    };
    Some(Sample { name, labels, value: rest.split_whitespace().next()?.parse().ok()? })
}

/// Splits at the first `separator` that is not inside a label's value.
fn split_unquoted(text: &str, separator: char) -> Option<(&str, &str)> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.split_once(|character| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        character == separator && !is_quoted
    })
}

impl<'a> Sample<'a> {
    /// A label's value as it is written, escapes included.
    pub fn label(&self, name: &str) -> Option<&'a str> {
        let mut rest = self.labels;
        while !rest.is_empty() {
            let pair;
            (pair, rest) = split_unquoted(rest, ',').unwrap_or((rest, ""));
            if let Some((_, value)) = pair.split_once('=').filter(|(key, _)| key.trim() == name) {
                return value.trim().strip_prefix('"')?.strip_suffix('"');
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_s_value_may_hold_any_of_the_separators() {
        let page = "\u{feff}# HELP a:b 7\r\na:b{model=\"x} 9,\\\"y\\\\\",engine=\"0\",} 2.0 1700000000\r\nbare 1e1\nbroken{ 3\n";
        let read: Vec<_> = samples(page).map(|sample| (sample.name, sample.label("engine"), sample.value)).collect();
        assert_eq!(read, [("a:b", Some("0"), 2.0), ("bare", None, 10.0)]);
    }
}
