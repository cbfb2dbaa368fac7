//! The test runner says why a test failed only when the suite ends. A log that is cut short then has no reason in it.

use std::io::{Write, stderr};
use std::sync::Once;
use std::{panic, thread};

const MOST_LINES: usize = 6;

/// From now on, the start of each panic's message is also printed when it happens.
pub fn announce_at_once() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let report_in_full = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let message = format!("{} {panic}", thread::current().name().unwrap_or("a task"));
            let start: Vec<_> = message.lines().take(MOST_LINES).collect();
            // The runner captures `eprintln!`, but not the stream itself.
            writeln!(stderr(), "{}", start.join("\n")).ok();
            report_in_full(panic);
        }));
    });
}
