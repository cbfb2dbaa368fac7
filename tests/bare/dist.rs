//! What `make dist` packs is all that a user needs.

use std::path::Path;

use crate::{operator::*, support::*};

/// `ROLLWAY_TEST_DIST` names the folder of a real `make dist`. Otherwise the same script packs the tests' own build.
#[tokio::test]
async fn the_plugin_the_image_and_the_chart_or_the_manifest_install_from_a_release_alone() {
    let _turn = TURN.lock().await;
    let scene = Scene::new("dist", Limits::new(2, 1)).await;
    let terminal = Terminal::open(&scene).await;
    let programs = Path::new(env!("CARGO_BIN_EXE_rollway")).parent().unwrap().display();
    let pack = match std::env::var("ROLLWAY_TEST_DIST") {
        Ok(folder) => format!("cp -r '{folder}' dist"),
        Err(_) => {
            format!("{REPOSITORY}/tests/testbed/dist dist {programs} localhost/released:1.2 https://example.test/files")
        }
    };
    terminal.run(&pack).await;
    uninstall().await;

    // krew checks the archive against its manifest. It wants an index, and an empty one will do.
    let install_plugin =
        "export KREW_ROOT=$PWD/../krew KREW_NO_UPGRADE_CHECK=1; git init --quiet $KREW_ROOT/index/default
        git -C $KREW_ROOT/index/default remote add origin .
        krew install --manifest rollway.yaml --archive kubectl-rollway_*.tar.gz";
    let in_dist =
        async |script: &str| terminal.run(&format!("export PATH=$PWD/krew/bin:$PATH; cd dist\n{script}")).await;
    in_dist(&format!(
        "sha256sum --check SHA256SUMS\n{install_plugin}\n{REPOSITORY}/tests/testbed/cluster load rollway-image_*.tar"
    ))
    .await;
    assert!(in_dist("command -v kubectl-rollway").await.contains("/krew/bin/"));

    let helm = "helm --namespace rollway-system";
    in_dist(&format!("{helm} install rollway rollway-*.tgz --force-conflicts --wait")).await;
    scene
        .apply([scene.environment(1).service_mode(), deployment("v1").simulated(), deployment("v2").simulated()])
        .await;
    let promote = |version| format!("kubectl rollway promote web {version} --timeout 2m; kubectl rollway {WAIT}");
    assert!(in_dist(&promote("v1")).await.contains("serving v1"));
    let image =
        async || operator().await.kubectl(&["get", "deployment.apps/rollway", "-o", "jsonpath={..image}"]).await;
    let of_chart = image().await;
    assert!(in_dist("tar -xOf rollway-image_*.tar manifest.json").await.contains(&of_chart), "{of_chart}");

    uninstall().await;
    in_dist("kubectl apply --server-side --force-conflicts -f install.yaml").await;
    assert!(in_dist(&promote("v2")).await.contains("serving v2") && image().await == of_chart);
    replace_the_plain_manifest_with_the_chart().await;
    scene.finish().await;
}
