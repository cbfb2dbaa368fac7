//! The exchange rate between pods and traffic.

use std::collections::BTreeMap;

use super::{
    Snapshot, Version,
    own_size::{OwnSize, Point},
};
use crate::api::Weights;

/// Traffic is counted in hundredths of what one pod carries, so both whole pods and whole percents are exact.
const UNITS_PER_POD: u64 = 100;
/// The largest weight that the Gateway API allows, which is just enough for 10,000 replicas.
const MAX_UNITS: u64 = 1_000_000;
/// Forgives the rounding of floating-point numbers, in pods or units.
const EPSILON: f64 = 1e-6;

/// Pods by version.
pub type Sizes = BTreeMap<String, u32>;

pub fn total(sizes: &Sizes) -> u32 {
    sizes.values().sum()
}

/// Each version's larger size.
pub fn larger_of(mut sizes: Sizes, others: Sizes) -> Sizes {
    for (name, other) in others {
        let size = sizes.entry(name).or_default();
        *size = other.max(*size);
    }
    sizes
}

/// Shares in units that sum to [`Capacity::total`].
pub type Units<'a> = BTreeMap<&'a str, u64>;

pub fn units_of(units: &Units, version: &str) -> u64 {
    units.get(version).copied().unwrap_or(0)
}

pub struct Capacity {
    demand: u32,
    /// The pods that can carry all the traffic: N − U.
    pub min_available: u32,
    units_per_pod: u64,
    /// The allocations in which versions have their own size.
    ends: [Weights; 2],
    own: BTreeMap<String, OwnSize>,
}

impl Capacity {
    pub fn new(demand: u32, unavailable_percent: u32, ends: [&Weights; 2], snapshot: &Snapshot) -> Self {
        let unavailable =
            |pods: u32| if unavailable_percent > 0 { (pods * unavailable_percent / 100).max(1) } else { 0 };
        let min_available = demand.saturating_sub(unavailable(demand));
        let own_size = |(name, version): (&String, &Version)| {
            let is_in_force = ends.iter().any(|end| is_lasting_split(end) && end.has(name));
            let pods = version.own_size.filter(|_| is_in_force)?;
            let size_at = |end: &Weights| match end {
                _ if !end.has(name) => 0,
                _ if is_lasting_split(end) => pods,
                _ => size_for(demand, end, name).max(1),
            };
            let points = ends.map(|end| Point { share: end.share(name), pods: size_at(end).into() });
            Some((name.clone(), OwnSize::between(points, pods, unavailable)))
        };
        let own: BTreeMap<_, _> = snapshot.versions.iter().filter_map(own_size).collect();
        // Own sizes can far exceed the demand, and then need finer units.
        let own_pods = own.values().map(OwnSize::pods_for_all_traffic).max().unwrap_or(0);
        let pods = u64::from(min_available.max(1));
        let finer = own_pods.div_ceil(pods).min(MAX_UNITS / UNITS_PER_POD / pods).max(1);

        Self { demand, min_available, units_per_pod: UNITS_PER_POD * finer, ends: ends.map(Weights::clone), own }
    }

    pub fn has_own_sizes(&self) -> bool {
        !self.own.is_empty()
    }

    pub fn total(&self) -> u64 {
        u64::from(self.min_available.max(1)) * self.units_per_pod
    }

    pub fn units<'a>(&self, weights: &'a Weights) -> Units<'a> {
        weights.scaled(self.total())
    }

    /// The most traffic that this many of a version's pods may be given.
    pub fn carries(&self, version: &str, pods: u32) -> u64 {
        let units = self.own.get(version).map_or(u64::from(pods) * self.units_per_pod, |own| {
            (own.share_carried_by(pods) * self.total() as f64 + EPSILON) as u64
        });
        units.min(self.total())
    }

    /// The same, but a version that has its full size in an allocation carries its share of that, however sizes and
    /// units round.
    pub fn carries_in(&self, version: &str, pods: u32, allocation: &Weights) -> u64 {
        let is_whole = pods >= self.size(version, allocation).max(1);
        let its_share = if is_whole { units_of(&self.units(allocation), version) } else { 0 };
        self.carries(version, pods).max(its_share)
    }

    /// The pods that a version needs for this much traffic.
    pub fn needs(&self, version: &str, units: u64) -> u32 {
        match self.own.get(version) {
            Some(own) => round_up(own.pods_needed_for(units as f64 / self.total() as f64)),
            None => (units.div_ceil(self.units_per_pod) as u32).min(self.min_available),
        }
    }

    /// The pods that a version needs for its share. A share too small for one unit still needs a pod.
    pub fn needs_for(&self, version: &str, weights: &Weights) -> u32 {
        if !weights.has(version) {
            return 0;
        }
        // Which way the share rounds depends on all the others, and seldom matters.
        let rounded_down = weights.get(version) * self.total() / weights.total();
        let [fewer, more] = [rounded_down.max(1), rounded_down + 1].map(|units| self.needs(version, units));
        let exact = (weights.get(version) * self.total()).is_multiple_of(weights.total());
        let pods =
            if exact || fewer == more { fewer } else { self.needs(version, units_of(&self.units(weights), version)) };
        pods.min(self.size(version, weights))
    }

    /// The fewest pods on which a version is given its share. That can be more than it needs to keep the share: with an
    /// own size of 1 at 50%, it never needs a second pod, and has to have one to be raised to 60%.
    pub fn earns_with(&self, version: &str, weights: &Weights) -> u32 {
        let (share, size) = (units_of(&self.units(weights), version), self.size(version, weights));
        (self.needs_for(version, weights)..size).find(|pods| self.carries(version, *pods) >= share).unwrap_or(size)
    }

    /// A version's full size in an allocation.
    pub fn size(&self, version: &str, weights: &Weights) -> u32 {
        match self.own.get(version).filter(|_| weights.has(version)) {
            Some(own) if self.ends.contains(weights) && is_lasting_split(weights) => own.pods,
            // A hold can give a version more traffic than either end does. 2 pods at 10% must not become 12 at 60%.
            Some(own) if !self.ends.contains(weights) => {
                let most = own.at_its_larger_share().max(size_for(self.demand, weights, version));
                round_up(own.size_at(weights.share(version))).min(most).max(1)
            }
            _ => size_for(self.demand, weights, version),
        }
    }

    pub fn sizes(&self, weights: &Weights) -> Sizes {
        weights.names().map(|name| (name.to_owned(), self.size(name, weights))).collect()
    }
}

fn is_lasting_split(end: &Weights) -> bool {
    end.names().count() > 1
}

fn round_up(pods: f64) -> u32 {
    (pods - EPSILON).ceil() as u32
}

/// ceil(pods × share).
fn size_for(pods: u32, weights: &Weights, version: &str) -> u32 {
    (u64::from(pods) * weights.get(version)).div_ceil(weights.total().max(1)) as u32
}

pub fn percent_up(pods: u32, percent: u32) -> u32 {
    (u64::from(pods) * u64::from(percent)).div_ceil(100) as u32
}
