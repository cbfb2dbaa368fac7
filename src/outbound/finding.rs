//! What a gate found out about one version.

use crate::{api::Verdict, message::significant};

#[derive(Debug, PartialEq)]
pub struct Finding {
    pub verdict: Verdict,
    pub value: Option<f64>,
    pub bound: Option<String>,
    pub message: String,
}

impl Finding {
    pub fn said(verdict: Verdict, message: String) -> Self {
        Self { verdict, value: None, bound: None, message }
    }

    pub fn waiting(message: String) -> Self {
        Self::said(Verdict::Waiting, message)
    }

    pub fn measured(what: &str, value: f64, min: Option<f64>, max: Option<f64>) -> Self {
        let bounds = [min.map(|min| format!("at least {min}")), max.map(|max| format!("at most {max}"))];
        let bound = bounds.into_iter().flatten().collect::<Vec<_>>().join(" and ");
        let passes = min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max);
        let shown = significant(value, 4);
        Self {
            verdict: if passes { Verdict::Passed } else { Verdict::Failed },
            message: format!("{what} is {shown}, and must be {bound}"),
            // JSON has no infinity.
            value: Some(value).filter(|value| value.is_finite()),
            bound: Some(bound),
        }
    }
}
