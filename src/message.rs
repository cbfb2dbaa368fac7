//! Other programs' words and figures, as Rollway passes them on.

/// Makes a message from elsewhere fit for a status: one line, no control characters, and short.
pub fn one_line(message: &str) -> String {
    let mut chars = message.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let short: String = chars.by_ref().take(400).collect();
    if chars.next().is_some() { short + "..." } else { short }
}

/// Rounds to this many significant digits, which must be 1 or more.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
