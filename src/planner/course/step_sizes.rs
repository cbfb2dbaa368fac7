//! The pods at one of the `steps`. Unlike a plain hold, a step never rounds its way past the budget.

use crate::{
    api::{Run, Settings, Strategy, Weights},
    planner::{
        Wait,
        capacity::{Capacity, Sizes, total},
    },
};

/// Each version's size at the `aim`, or why the run cannot go there.
///
/// 1% of 4 replicas rounds up to 4 old pods and 1 new one. With 25% unavailable the budget is 4, and 3 pods may carry all
/// the traffic. So the old version lends a pod, and its 3 get 99%.
pub fn at(aim: &Weights, run: &Run, settings: &Settings, capacity: &Capacity, budget: u32) -> Result<Sizes, Wait> {
    if settings.strategy == Some(Strategy::BlueGreen) && run.step.is_some() {
        let message = "steps are for the strategy Rolling: set that, or steps: [] in the Promotion's settings";
        return Err(Wait::stalled("StepsWithBlueGreen", message));
    }
    let one_if_any = u32::from(run.demand > 0);
    let fewest = |name: &str| capacity.earns_with(name, aim).max(one_if_any);
    let versions = || aim.names().filter(|name| !run.target.has(name)).chain(run.target.names());
    let mut sizes: Sizes = versions().map(|name| (name.into(), capacity.size(name, aim).max(one_if_any))).collect();
    for name in versions() {
        let excess = total(&sizes).saturating_sub(budget);
        sizes.entry(name.into()).and_modify(|size| *size = size.saturating_sub(excess).max(fewest(name)));
    }
    let pods = total(&sizes);
    if pods <= budget {
        return Ok(sizes);
    }
    let message = format!(
        "{aim} takes {pods} pods, and the budget is {budget}: give it more with maxSurgePercent and no \
         maxUnavailablePercent, or set steps: [] in the Promotion's settings"
    );
    Err(Wait::stalled("NoRoomForStep", &message))
}
