//! Runs the plugin within limits, and checks what holds for any input.

use std::{
    io::{Read, Write},
    process::{Command, Stdio},
    thread,
};

use crate::seeds::Outcome;

/// 512 MiB of memory, a minute of CPU time, and no core file. CPU time does not pass faster on a busy machine.
const LIMITS: &str = "ulimit -d 524288 && ulimit -t 60 && ulimit -c 0";
const MOST_OUTPUT: u64 = 32 << 20;

pub struct Run {
    pub outcome: Outcome,
    pub printed: String,
    pub said: String,
}

/// The plugin has to end by itself, with a result or with an error as its last line.
#[track_caller]
pub fn run(args: &str, input: &[u8]) -> Run {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", &format!("{LIMITS} && exec \"$0\" {args} -f -"), env!("CARGO_BIN_EXE_kubectl-rollway")]);
    command.env_clear().env("KUBECONFIG", "absent");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // It reads all of its input before it writes.
    child.stdin.take().unwrap().write_all(input).unwrap();
    let (stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
    let (printed, said) = thread::scope(|threads| {
        let printed = threads.spawn(|| read(stdout));
        let said = read(stderr);
        (printed.join().unwrap(), said)
    });
    let status = child.wait().unwrap();

    let last_line = said.lines().last().unwrap_or_default();
    let story = || {
        let last_words: Vec<_> = said.lines().rev().take(4).map(|line| format!("{line:.300}")).collect();
        format!("`{args}` ended with {status}, {last_words:#?}, for\n{:.12000}", String::from_utf8_lossy(input))
    };
    assert!(((printed.len() + said.len()) as u64) < MOST_OUTPUT, "too much output: {}", story());
    let is_for_a_terminal = |text: &str| !text.contains(|c: char| c.is_control() && c != '\n');
    assert!(is_for_a_terminal(&printed) && is_for_a_terminal(&said), "control characters: {}", story());
    let outcome = match status.code() {
        Some(0) if !printed.is_empty() => Outcome::Accepted,
        Some(1) if last_line.starts_with("error: ") => Outcome::Refused,
        _ => panic!("{}", story()),
    };
    Run { outcome, printed, said }
}

fn read(pipe: impl Read) -> String {
    let mut bytes = Vec::new();
    pipe.take(MOST_OUTPUT).read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}
