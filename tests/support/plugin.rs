//! Running `kubectl rollway` in a scene's namespace.

use tokio::process::Command;

use super::{Scene, setting};

pub const WAIT: &str = "status web --wait --timeout 2m";

/// The demo is built without it.
pub(super) const PROGRAM: &str = match option_env!("CARGO_BIN_EXE_kubectl-rollway") {
    Some(built) => built,
    None => "kubectl-rollway",
};

pub fn plugin(args: &str) -> Command {
    let mut command = Command::new(PROGRAM);
    command.args(args.split(' ')).env("KUBECONFIG", format!("absent:{}", setting("KUBECONFIG"))).kill_on_drop(true);
    command
}

/// Whether it succeeded, and what it printed to standard output and to standard error.
pub async fn outcome(command: &mut Command) -> (bool, String, String) {
    let output = command.output().await.unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

async fn run(scene: &Scene, args: &str) -> (bool, String, String) {
    outcome(&mut plugin(&format!("-n {} {args}", scene.namespace))).await
}

pub async fn says(scene: &Scene, args: &str, words: &str) -> String {
    let (succeeded, out, err) = run(scene, args).await;
    assert!(succeeded && format!("{out}{err}").contains(words), "{args}: {out}{err}");
    out
}

pub async fn fails(scene: &Scene, args: &str, words: &str) {
    let (succeeded, out, err) = run(scene, args).await;
    assert!(!succeeded && err.contains(words) && err.lines().count() == 1, "{args}: {out}{err}");
}
