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

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Whether a value that is exactly at a bound did not pass, so that the bound had to move.
    pub were_strict: bool,
    /// Whether it said what to make of no data.
    pub had_guard: bool,
}

impl Bounds {
    /// What passes both, if anything can.
    pub fn and(self, other: Self) -> Option<Self> {
        let min = [self.min, other.min].into_iter().flatten().reduce(f64::max);
        let max = [self.max, other.max].into_iter().flatten().reduce(f64::min);
        let (were_strict, had_guard) = (self.were_strict || other.were_strict, self.had_guard || other.had_guard);
        min.zip(max).is_none_or(|(min, max)| min <= max).then_some(Self { min, max, were_strict, had_guard })
    }
}

/// A billionth further in that direction, in few digits: below 1 is 0.999999999, and above 0 is 0.000000001.
fn just_past(limit: f64, direction: f64) -> f64 {
    let scale = if limit == 0.0 { 1.0 } else { limit.abs() };
    let moved = limit + direction * scale * 1e-9;
    format!("{moved:.9e}").parse().unwrap_or(moved)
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
        let bound = |direction| if is_strict { just_past(limit, direction) } else { limit };
        let (min, max) = (is_min.then(|| bound(1.0)), is_max.then(|| bound(-1.0)));
        bounds = bounds.and(Bounds { min, max, were_strict: is_strict, had_guard: false })?;
    }
    (is_one_range && bounds.min.or(bounds.max).is_some()).then_some(bounds)
}

#[cfg(test)]
mod tests {
    use super::{Meaning::*, *};

    #[test]
    fn a_range_becomes_bounds_and_anything_else_none() {
        let cases = [
            ("result[0] >= 0.95", Success, Some((Some(0.95), None, false))),
            ("asFloat(result) < 5e2", Success, Some((None, Some(499.9999995), true))),
            (
                "len(result) == 0 || result[0] > 1 && result[0] <= 2",
                Success,
                Some((Some(1.000000001), Some(2.0), true)),
            ),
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
