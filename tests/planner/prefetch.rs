//! Rule 13: fetch before you free.

use std::collections::BTreeSet;

use rollway::{
    api::{Action, Phase, PrefetchStatus, Settings},
    planner::{self, PrefetchObstacle, PullState},
};

use crate::{
    properties::{any_demand, for_seeds, shake},
    strategies::blue_green,
    world::{NEVER, Time, World, stamp, surge, unavailable, weights},
};

const PULL: Time = 20_000;

fn cold(demand: u32, settings: Settings) -> World {
    let mut world = World::serving(demand, Settings { prefetch: Some(true), ..settings });
    (world.images.pull_time, world.input.drain_seconds) = (PULL, 0);
    world
}

fn status(world: &World) -> &PrefetchStatus {
    world.reports["v2"].prefetch.as_ref().unwrap()
}

fn time_to_promote(world: &mut World) -> Time {
    let start = world.now;
    world.promote("v2");
    assert_eq!(world.finish("v2"), Phase::Succeeded);
    world.now - start
}

#[test]
fn only_the_first_batch_waits_for_a_pull_and_no_node_is_asked_twice() {
    let slow_to_start = |prefetch| {
        let mut world = cold(100, surge(25));
        (world.pace.start, world.input.settings.prefetch) = (9000..=9000, Some(prefetch));
        (time_to_promote(&mut world), world)
    };
    let ((without, _), (with, world)) = (slow_to_start(false), slow_to_start(true));
    assert_eq!(without - with, 3 * PULL);
    assert_eq!((world.images.asked.len(), BTreeSet::from_iter(&world.images.asked).len()), (100, 100));
    assert_eq!((world.images.most_at_once, world.images.pods.len()), (50, 0));
    assert_eq!(*status(&world), PrefetchStatus { nodes: 100, warm_nodes: 100, pulling_nodes: 0, warning: None });
}

#[test]
fn without_surge_no_first_pod_is_given_up_on_a_cold_node() {
    for_seeds(200, |mut rng| {
        let demand = any_demand(&mut rng).min(100);
        let mut world = cold(demand, unavailable(rng.u32(1..=50)));
        if rng.u8(..3) == 0 {
            world.make_groups("v1");
        }
        shake(&mut world, rng);
        world.promote("v2");
        world.until(|world| {
            for pod in world.workloads["v1"].pods.iter().filter(|pod| pod.gone_at.or(pod.chosen_at).is_some()) {
                assert!(
                    world.ready("v2") > 0 || world.images.has("v2", pod.node.as_ref().unwrap(), world.now),
                    "{pod:?}"
                );
            }
            world.ready("v2") > 0
        });
        assert_eq!(world.finish("v2"), Phase::Succeeded);
    });
}

#[test]
fn a_wrong_tag_fails_the_run_and_costs_no_capacity() {
    let mut world = cold(8, unavailable(25));
    world.images.stuck.insert("all".into(), PullState::Failing("ErrImagePull: not found".into()));
    // A node that takes no such pod says nothing of the tag.
    world.images.stuck.insert("node-1".into(), PullState::Refused("cordoned".into()));
    world.promote("v2");
    world.run_for(10);
    assert!(world.message("v2").ends_with("on node node-2: ErrImagePull: not found"), "{}", world.message("v2"));
    assert_eq!(world.plan.as_ref().unwrap().versions["v1"].admitted, 8);
    assert_eq!(world.finish("v2"), Phase::Failed);
    assert_eq!(world.message("v2"), "7 of 7 nodes cannot prefetch v2: ErrImagePull: not found (node node-2)");
    assert_eq!((world.made, world.ready("v1"), world.images.pods.len()), (8, 8, 0));
}

#[test]
fn a_node_that_cannot_prefetch_only_loses_the_head_start() {
    let troubles =
        [PullState::Failing("no space left".into()), PullState::Refused("cordoned".into()), PullState::Unplaced];
    for (settings, trouble) in [surge(10), unavailable(10)].iter().flat_map(|it| troubles.iter().map(move |t| (it, t)))
    {
        let mut world = cold(10, settings.clone());
        world.pace.start = 10_000..=10_000;
        world.images.stuck.insert("node-1".into(), trouble.clone());
        time_to_promote(&mut world);
        assert_eq!((status(&world).warm_nodes, status(&world).nodes), (9, 10));
        assert!(status(&world).warning.as_ref().unwrap().starts_with("node node-1 goes without prefetch: "));
    }
}

#[test]
fn pulls_that_never_end_hold_a_run_up_once() {
    let mut world = cold(40, unavailable(10));
    world.images.stuck.insert("all".into(), PullState::Pulling);
    world.promote("v2");
    world.run_for(1700);
    assert!(world.message("v2").contains("0 of 40 nodes are warm; pod prefetch-node-1 on node node-1"));
    assert_eq!((world.finish("v2"), world.images.asked.len()), (Phase::Succeeded, 8));
}

#[test]
fn a_refusal_is_only_a_warning_and_ends_the_pulls_only_if_they_are_in_the_way() {
    for ends_running_pulls in [false, true] {
        let mut world = cold(40, unavailable(10));
        world.promote("v2");
        world.tick();
        world.input.prefetch_obstacle = Some(PrefetchObstacle { message: "exceeded quota".into(), ends_running_pulls });
        world.tick();
        assert_eq!((world.images.pods.len(), world.size("v1")), if ends_running_pulls { (0, 36) } else { (8, 40) });
        world.input.prefetch_obstacle = None;
        assert_eq!((world.finish("v2"), world.images.asked.len()), (Phase::Succeeded, 8));
        assert_eq!(status(&world).warning.as_deref(), Some("prefetch has stopped: exceeded quota"));
    }
}

#[test]
fn a_pause_starts_no_pull_and_a_cancel_or_a_deletion_ends_them_at_once() {
    for deletes in [false, true] {
        let mut world = cold(40, surge(10));
        world.promote("v2");
        assert!(world.order("v2", Action::Pause));
        world.run_for(30);
        assert_eq!((world.images.pods.len(), world.sizes().0), (0, 40));
        assert!(world.order("v2", Action::Resume) && world.images.pods.len() == 8);
        if deletes {
            world.delete("v2");
            world.tick();
        } else {
            assert!(world.order("v2", Action::Cancel));
        }
        assert_eq!(world.images.pods.len(), 0);
    }
}

#[test]
fn only_the_nodes_that_a_split_frees_are_asked() {
    let mut world = cold(20, surge(10));
    world.promote_split("v2", weights(&[("v1", 80), ("v2", 20)]));
    assert_eq!((world.finish("v2"), world.images.asked.len()), (Phase::Succeeded, 4));
}

#[test]
fn nothing_is_prefetched_for_the_same_images_nor_for_blue_green() {
    let mut same = cold(4, unavailable(25));
    same.input.versions.entry("v2".into()).or_default().images.insert("v1".into());
    for mut world in [same, cold(4, blue_green(&[100], 0))] {
        time_to_promote(&mut world);
        assert!(world.images.asked.is_empty() && world.reports["v2"].prefetch.is_none());
    }
}

#[test]
fn a_registry_that_breaks_pulls_off_is_given_time() {
    let mut world = cold(8, unavailable(25));
    world.images.stuck.insert("all".into(), PullState::Interrupted("connection reset".into()));
    world.promote("v2");
    world.run_for(600);
    assert_eq!((world.phase("v2"), world.size("v1")), (Phase::Releasing, 8));
    world.images.stuck.clear();
    assert_eq!(world.finish("v2"), Phase::Succeeded);
}

#[test]
fn an_edit_of_the_images_starts_afresh() {
    let mut world = cold(40, surge(10));
    world.pace.start = 60_000..=60_000;
    world.promote("v2");
    world.until(|world| status(world).warm_nodes > 0);
    world.input.versions.entry("v2".into()).or_default().images.insert("edited".into());
    let plan = planner::plan(&world.snapshot(), stamp(world.now));
    assert_eq!(plan.rollout.prefetch().unwrap().status.warm_nodes, 0);
}

#[test]
fn without_surge_the_first_pods_wait_for_the_images_on_the_way_to_a_split_too() {
    let mut world = cold(8, unavailable(25));
    world.promote_split("split", weights(&[("v1", 1), ("v2", 1)]));
    world.run_for(15);
    assert_eq!((world.sizes(), &*world.reports["split"].reason), ((8, 0), "Prefetching"));
    assert_eq!(world.finish("split"), Phase::Succeeded);
}

#[test]
fn a_version_that_is_out_of_use_stays_so_while_the_first_pods_wait() {
    let mut world = cold(4, unavailable(25));
    time_to_promote(&mut world);
    world.promote("v3");
    world.run_for(15);
    assert_eq!(world.reports["v3"].reason, "Prefetching");
    assert!(world.plan.as_ref().unwrap().is_unused("v1"));
}

#[test]
fn a_failed_pull_is_the_node_s_own_once_a_pod_of_the_candidate_runs_although_it_is_not_ready() {
    let mut world = cold(10, surge(10));
    world.input.settings.unhealthy_after_seconds = Some(60);
    world.pace.start = NEVER..=NEVER;
    world.images.stuck.insert("all".into(), PullState::Failing("no space left".into()));
    world.promote("v2");
    world.run_for(90);
    assert_eq!(world.phase("v2"), Phase::Releasing);
    assert!(status(&world).warning.as_ref().unwrap().ends_with("goes without prefetch: no space left"));
}

#[test]
fn a_node_whose_pull_keeps_breaking_off_goes_without_after_half_an_hour() {
    let mut world = cold(10, surge(10));
    world.pace.start = NEVER..=NEVER;
    world.images.stuck.insert("node-1".into(), PullState::Interrupted("reset by peer".into()));
    world.promote("v2");
    world.run_for(1790);
    assert_eq!(status(&world).warning, None);
    world.run_for(20);
    assert_eq!(status(&world).warning.as_deref(), Some("node node-1 goes without prefetch: reset by peer"));
}

#[test]
fn a_refusal_is_no_warning_once_every_node_has_had_its_turn() {
    let mut world = cold(4, unavailable(25));
    world.promote("v2");
    world.run_for(5);
    world.input.prefetch_obstacle = Some(PrefetchObstacle { message: "no quota".into(), ends_running_pulls: false });
    world.run_for(30);
    assert_eq!((status(&world).warm_nodes, &status(&world).warning), (4, &None));
}

#[test]
fn of_a_split_the_version_that_gains_most_is_prefetched() {
    let mut world = World::serving_split(10, surge(10), weights(&[("v1", 50), ("v2", 40), ("v3", 10)]));
    (world.images.pull_time, world.input.settings.prefetch) = (PULL, Some(true));
    world.promote_split("next", weights(&[("v2", 70), ("v3", 30)]));
    world.tick();
    assert_eq!(world.input.rollout.prefetch().unwrap().version, "v2");
}

#[test]
fn with_surge_failing_pulls_blame_neither_the_tag_nor_their_nodes_before_a_pod_has_run() {
    let mut world = cold(10, surge(10));
    world.pull = 100_000;
    world.images.stuck.insert("all".into(), PullState::Failing("not found".into()));
    world.promote("v2");
    world.run_for(90);
    assert_eq!((world.phase("v2"), &status(&world).warning), (Phase::Releasing, &None));
}

#[test]
fn the_first_pods_go_as_soon_as_their_own_nodes_are_warm_and_an_unready_one_at_once() {
    let mut world = cold(8, unavailable(25));
    world.images.stuck.insert("node-8".into(), PullState::Pulling);
    world.pace.start = NEVER..=NEVER;
    world.lapse("v1", 1);
    world.promote("v2");
    world.run_for(15);
    assert_eq!(world.sizes(), (7, 1));
    world.run_for(15);
    assert_eq!(world.sizes(), (6, 2));
}

#[test]
fn it_takes_more_than_half_of_the_pulls_to_fail_a_run_early() {
    for others in [PullState::Pulling, PullState::Interrupted("reset".into())] {
        for (failing, phase) in [(4, Phase::Releasing), (5, Phase::Failed)] {
            let mut world = cold(8, unavailable(25));
            let fails = |node| (format!("node-{node}"), PullState::Failing("not found".into()));
            world.images.stuck = (1..=failing).map(fails).chain([("all".into(), others.clone())]).collect();
            world.promote("v2");
            world.run_for(100);
            assert_eq!(world.phase("v2"), phase, "{failing} and {others:?}");
        }
    }
}

#[test]
fn a_pull_of_another_version_warms_no_node() {
    let mut world = cold(8, unavailable(25));
    world.promote("v2");
    world.tick();
    let mut snapshot = world.snapshot();
    snapshot.pulls.iter_mut().for_each(|pull| (pull.version, pull.state) = ("v0".into(), PullState::Done));
    assert_eq!(planner::plan(&snapshot, stamp(world.now)).rollout.prefetch().unwrap().status.warm_nodes, 0);
}
