//! A user's shell: kubectl with the plugin, a scene's namespace as the default, and a folder to work in.

use std::path::{Path, PathBuf};

use tokio::process::Command;

use super::{Scene, outcome, plugin::PROGRAM};

pub struct Terminal {
    pub folder: PathBuf,
    path: String,
}

impl Terminal {
    pub async fn open(scene: &Scene) -> Self {
        let folder = std::env::temp_dir().join(format!("{}-terminal", scene.namespace));
        std::fs::create_dir_all(&folder).expect("a scratch folder");
        let config = scene.kubectl(&["config", "view", "--minify", "--flatten"]).await;
        std::fs::write(folder.join("kubeconfig"), config).expect("a writable folder");
        let programs = Path::new(PROGRAM).parent().expect("a folder").display();
        let terminal = Self { folder, path: format!("{programs}:{}", std::env::var("PATH").expect("a PATH")) };
        terminal.run(&format!("kubectl config set-context --current --namespace {}", scene.namespace)).await;
        terminal
    }

    /// Runs a script that has to succeed, and returns all that it printed.
    pub async fn run(&self, script: &str) -> String {
        let mut shell = Command::new("timeout");
        shell
            .args(["10m", "bash", "-euo", "pipefail", "-c", &format!("exec 2>&1\n{script}")])
            .current_dir(&self.folder)
            .kill_on_drop(true);
        let (succeeded, printed, _) =
            outcome(shell.env("PATH", &self.path).env("KUBECONFIG", self.folder.join("kubeconfig"))).await;
        assert!(succeeded, "{script}\n{printed}");
        printed
    }

    /// Runs `adopt`, and then the commands that it prints. Returns its notes and steps.
    pub async fn hand_over(&self, args: &str, environment: &str) -> String {
        let said = self.run(&format!("kubectl rollway adopt {args} > {environment}.yaml")).await;
        for command in said.lines().filter(|line| line.starts_with("     kubectl ")) {
            self.run(command).await;
        }
        said
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.folder);
    }
}
