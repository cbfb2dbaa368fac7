//! The conditions of a metric, as bounds on one number.

use std::sync::LazyLock;

use regex::Regex;

static COMPARISON: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(?:asFloat\(|asInt\()?result(?:\[0\])?\)?(<=|>=|==|!=|<|>)([-+.\deE]+)$").expect("a pattern")
});
/// A test for no data or NaN, on which a gate waits anyway.
static GUARD: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(len\(result\)(==0|!=0|>0|==1)|!?isNaN\(result(\[0\])?\)(==false)?)$").expect("a pattern")
});

#[derive(Debug, Default, PartialEq)]
pub struct Bounds {
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Whether a value that is exactly at a bound did not pass, as it will now.
    pub were_strict: bool,
    /// Whether it said what to make of no data.
    pub had_guard: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Success,
    Failure,
}

/// `None` for a condition that is more than one range.
pub fn bounds(condition: &str, meaning: Meaning) -> Option<Bounds> {
    let condition: String = condition.replace(" or ", "||").replace(" and ", "&&").split_whitespace().collect();
    let mut bounds = Bounds::default();
    let mut alternatives: Vec<Vec<_>> = condition.split("||").map(|all| all.split("&&").collect()).collect();
    for terms in &mut alternatives {
        bounds.had_guard |= terms.extract_if(.., |term| GUARD.is_match(term)).count() > 0;
    }
    alternatives.retain(|terms| !terms.is_empty());
    // To pass is to meet every comparison of a success, or none of a failure.
    let is_one_range = match meaning {
        Meaning::Success => alternatives.len() == 1,
        Meaning::Failure => alternatives.iter().all(|terms| terms.len() == 1),
    };
    for term in alternatives.concat() {
        let found = COMPARISON.captures(term)?;
        let limit = found[2].parse().ok().filter(|limit: &f64| limit.is_finite())?;
        let (is_min, is_max, is_strict) = match (meaning, &found[1]) {
            (Meaning::Success, ">=") | (Meaning::Failure, "<") => (true, false, false),
            (Meaning::Success, ">") | (Meaning::Failure, "<=") => (true, false, true),
            (Meaning::Success, "<=") | (Meaning::Failure, ">") => (false, true, false),
            (Meaning::Success, "<") | (Meaning::Failure, ">=") => (false, true, true),
            (Meaning::Success, "==") | (Meaning::Failure, "!=") => (true, true, false),
            _ => return None,
        };
        bounds.min = if is_min { Some(bounds.min.map_or(limit, |min| min.max(limit))) } else { bounds.min };
        bounds.max = if is_max { Some(bounds.max.map_or(limit, |max| max.min(limit))) } else { bounds.max };
        bounds.were_strict |= is_strict;
    }
    let can_pass = bounds.min.zip(bounds.max).is_none_or(|(min, max)| min <= max);
    (is_one_range && can_pass && bounds.min.or(bounds.max).is_some()).then_some(bounds)
}

#[cfg(test)]
mod tests {
    use super::{Meaning::*, *};

    #[test]
    fn a_range_becomes_bounds_and_anything_else_none() {
        let cases = [
            ("result[0] >= 0.95", Success, Some((Some(0.95), None, false))),
            ("asFloat(result) < 5e2", Success, Some((None, Some(500.0), true))),
            ("len(result) == 0 || result[0] > 1 && result[0] <= 2", Success, Some((Some(1.0), Some(2.0), true))),
            ("result[0] < 0.9 or result[0] > 1.1", Failure, Some((Some(0.9), Some(1.1), false))),
            ("!isNaN(result[0]) and result[0] != 0", Failure, Some((Some(0.0), Some(0.0), false))),
            ("result[0] < 1 || result[0] > 2", Success, None),
            ("result[0] > 1 && result[0] < 2", Failure, None),
            ("result[0] > 2 && result[0] < 1", Success, None),
            ("result[1] >= 1", Success, None),
            ("len(result) > 0", Success, None),
            ("all(result, # < 5)", Success, None),
        ];
        for (condition, meaning, expected) in cases {
            assert_eq!(bounds(condition, meaning).map(|it| (it.min, it.max, it.were_strict)), expected, "{condition}");
        }
    }
}
