//! An operator that never lives to make a second write.

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use crate::{fleet::Fleet, local, local::Process, operator::*, support::*};

const MOST_KILLS: usize = 1000;

/// Runs `story` under an operator of the scene's own, which is killed at each write and started again.
async fn with_crashes(scene: &Scene, story: impl Future<Output = ()>) {
    let (audit, mut kills) = (Audit::from_now(), 0);
    let mut command = local::command("mortal", scene).await;
    let restart = async {
        while kills < MOST_KILLS {
            let process = Process::start(&mut command, Some("wrote"));
            while process.exit().is_none() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            assert_eq!(process.exit().and_then(|exit| exit.signal()), Some(9), "the operator ended by itself");
            kills += 1;
        }
    };
    tokio::select! {
        () = restart => panic!("the operator never stops writing"),
        () = story => {}
    }
    let mut writes = audit.calls("mortal", &scene.namespace);
    writes.retain(|call| {
        call["objectRef"]["resource"] != "events" && call["responseStatus"]["code"].as_u64() < Some(300)
    });
    println!("{kills} kills, {} writes", writes.len());
    assert!(kills > 0);
}

#[tokio::test]
async fn killed_after_each_write_it_ends_a_promotion_and_a_cancel_as_usual() {
    let _turn = TURN.lock().await;
    let fleet = Fleet::serve("crashes", &[Mode::Gateway, Mode::Service], 3).await;
    scale_operator(0).await;
    let story = async |scene: &Scene| {
        scene.promote(deployment("v2")).await;
        scene.settled_on("v2").await;
        scene.hold(deployment("v3"), 50).await;
        scene.message("holding at 50%").await;
        // The way back is one move, and an instant cancel waits only for the drain.
        scene.observer.set_limits(Limits::new(3, 2)).await;
        assert!(scene.order("Cancel").await);
        // A second Cancel would have been refused.
        assert_eq!(scene.back_on("Canceled", "v2", 2).await["lastAction"]["accepted"], true);
    };
    fleet.each(async |scene| with_crashes(scene, story(scene)).await).await;
    scale_operator(2).await;
    fleet.finish(&["Succeeded", "Succeeded", "Canceled"], &["v1", "v2", "v3"]).await;
}
