//! Everything that reaches the terminal.

use std::io::{ErrorKind, Write};

use console::{Alignment, measure_text_width, pad_str, truncate_str};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use serde_saphyr::DoubleQuoted;

use crate::cli::Format;

/// Whether a terminal would obey the character, or reorder the line for it.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Someone else's text, as one line that a terminal only shows.
pub fn clean(text: &str) -> String {
    text.chars().map(|c| if c.is_whitespace() { ' ' } else { c }).map(|c| if is_unsafe(c) { '?' } else { c }).collect()
}

/// Writes to standard output as it is. If that is closed, ends the process as SIGPIPE would.
pub fn write(text: &str) {
    let mut out = std::io::stdout();
    if let Err(error) = out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        if error.kind() == ErrorKind::BrokenPipe {
            std::process::exit(141);
        }
        note(&format!("error: cannot write the output: {error}"));
        std::process::exit(1);
    }
}

/// Prints lines that are clean already.
pub fn print(lines: &[String]) {
    write(&lines.iter().flat_map(|line| [line, "\n"]).collect::<String>());
}

pub fn say(line: &str) {
    print(&[clean(line)]);
}

/// Prints a line to standard error. If that fails, there is nowhere left to say so.
pub fn note(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", clean(line));
}

/// Puts text in double quotes where only an escape keeps it from a terminal, or where kubectl would misread a block.
struct Yaml<'a>(&'a Value);

impl Serialize for Yaml<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::String(text) if text.contains(|c| is_unsafe(c) && c != '\n') => {
                DoubleQuoted(text).serialize(serializer)
            }
            Value::Array(items) => serializer.collect_seq(items.iter().map(Yaml)),
            Value::Object(fields) => serializer.collect_map(fields.iter().map(|(key, field)| (key, Yaml(field)))),
            other => other.serialize(serializer),
        }
    }
}

pub fn data(value: &impl Serialize, format: Format) -> anyhow::Result<()> {
    let text = match format {
        Format::Json => serde_json::to_string_pretty(value)? + "\n",
        Format::Yaml => serde_saphyr::to_string(&Yaml(&serde_json::to_value(value)?))?,
    };
    let escape = |c: char| if is_unsafe(c) && c != '\n' { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    write(&text.chars().map(escape).collect::<String>());
    Ok(())
}

pub fn list_of(items: &[impl Serialize]) -> Value {
    json!({"apiVersion": "v1", "kind": "List", "items": items})
}

/// Aligns clean cells, which may have colours, and leaves out columns that have only a heading.
pub fn table(rows: &[Vec<String>]) -> Vec<String> {
    let columns = 0..rows.first().map_or(0, Vec::len);
    let used = columns.filter(|column| rows.iter().skip(1).any(|row| !row[*column].is_empty()));
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0);
    let widths: Vec<_> = used.map(|column| (column, width(column))).collect();
    let line = |row: &Vec<String>| {
        let cells = widths.iter().map(|(column, width)| pad_str(&row[*column], *width, Alignment::Left, None));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// Fills lines of that width with clean words.
pub fn wrap(words: Vec<String>, gap: &str, room: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if measure_text_width(line) + gap.len() + measure_text_width(&word) <= room => {
                *line = format!("{line}{gap}{word}");
            }
            _ => lines.push(word),
        }
    }
    lines
}

/// Someone else's text, in lines of that width.
pub fn paragraph(text: &str, room: usize) -> Vec<String> {
    wrap(clean(text).split(' ').map(Into::into).collect(), " ", room)
}

/// A line, cut to that width.
pub fn cut(line: String, room: usize) -> String {
    if measure_text_width(&line) > room { truncate_str(&line, room, "…").into() } else { line }
}

pub fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(clean).into()
}

/// Seconds in their two largest units, such as 3m05s.
pub fn span(seconds: i64) -> String {
    match seconds.max(0) {
        s @ ..60 => format!("{s}s"),
        s @ ..3600 => format!("{}m{:02}s", s / 60, s % 60),
        s @ ..86_400 => format!("{}h{:02}m", s / 3600, s % 3600 / 60),
        s => format!("{}d{}h", s / 86_400, s % 86_400 / 3600),
    }
}

pub fn since(then: jiff::Timestamp, now: jiff::Timestamp) -> String {
    span(now.duration_since(then).as_secs())
}
