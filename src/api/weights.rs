use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

/// Versions with their shares of the traffic, as a ratio in lowest terms.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(from = "BTreeMap<String, u32>")]
// By name. Most have one version and each history has forty of them, for which a map would take ten times the room.
pub struct Weights(#[schemars(with = "BTreeMap<String, u32>")] Box<[(String, u32)]>);

impl Serialize for Weights {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, weight)| (name, weight)))
    }
}

impl Weights {
    /// All traffic to one version.
    pub fn only(version: &str) -> Self {
        Self::from_iter([(version, 1)])
    }

    /// Whether no version has traffic.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the version has traffic.
    pub fn has(&self, version: &str) -> bool {
        self.names().any(|name| name == version)
    }

    /// The version's weight; 0 if it has no traffic.
    pub fn get(&self, version: &str) -> u64 {
        self.iter().find(|(name, _)| *name == version).map_or(0, |(_, weight)| weight)
    }

    /// The sum of all weights.
    pub fn total(&self) -> u64 {
        self.iter().map(|(_, weight)| weight).sum()
    }

    /// The versions with traffic and their weights, by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> + Clone {
        self.0.iter().map(|(name, weight)| (name.as_str(), u64::from(*weight)))
    }

    /// The versions with traffic, by name.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.iter().map(|(name, _)| name)
    }

    /// The version, if there is exactly one.
    pub fn single(&self) -> Option<&str> {
        self.names().next().filter(|_| self.0.len() == 1)
    }

    /// The version with the largest share; of equals, the first by name.
    pub fn heaviest(&self) -> Option<&str> {
        self.iter().min_by_key(|(_, weight)| std::cmp::Reverse(*weight)).map(|(name, _)| name)
    }

    /// The version's share, from 0 to 1.
    pub fn share(&self, version: &str) -> f64 {
        self.get(version) as f64 / self.total().max(1) as f64
    }

    /// The version's share as a whole percent.
    pub fn percent(&self, version: &str) -> u32 {
        whole_percent(self.share(version))
    }

    /// The shares `percent` of the way from these to `target`: exact, unless that takes a total above 1,000,000.
    pub fn toward(&self, target: &Self, percent: u32) -> Self {
        if self.is_empty() {
            return target.clone();
        }
        let (whole, percent) = ((self.total() * target.total()).min(10_000), u64::from(percent.min(100)));
        self.scaled(whole * (100 - percent)).into_iter().chain(target.scaled(whole * percent)).collect()
    }

    /// The shares of the other versions.
    pub fn without(&self, version: &str) -> Self {
        self.iter().filter(|(name, _)| *name != version).collect()
    }

    /// The same shares as whole numbers that sum to `total`. The largest remainders round up.
    pub fn scaled(&self, total: u64) -> BTreeMap<&str, u64> {
        let sum = self.total().max(1);
        let mut parts: Vec<_> = self.iter().map(|(name, w)| (name, w * total / sum, w * total % sum)).collect();
        let missing = total - parts.iter().map(|part| part.1).sum::<u64>();
        parts.sort_by_key(|part| std::cmp::Reverse(part.2));
        (0..).zip(parts).map(|(rank, (name, part, _))| (name, part + u64::from(rank < missing))).collect()
    }
}

/// Rounds a share to a percent that is 0 only for none and 100 only for all.
pub fn whole_percent(share: f64) -> u32 {
    match share {
        ..1e-9 => 0,
        0.999_999_999.. => 100,
        _ => ((share * 100.0).round() as u32).clamp(1, 99),
    }
}

impl<S: Into<String>> FromIterator<(S, u64)> for Weights {
    fn from_iter<I: IntoIterator<Item = (S, u64)>>(parts: I) -> Self {
        let mut sums = BTreeMap::<String, u64>::new();
        for (name, weight) in parts.into_iter().filter(|(_, weight)| *weight > 0) {
            *sums.entry(name.into()).or_default() += weight;
        }
        let divisor = sums.values().copied().fold(0, gcd);
        Self(sums.into_iter().map(|(name, sum)| (name, u32::try_from(sum / divisor).unwrap_or(u32::MAX))).collect())
    }
}

impl From<BTreeMap<String, u32>> for Weights {
    fn from(weights: BTreeMap<String, u32>) -> Self {
        weights.into_iter().map(|(name, weight)| (name, u64::from(weight))).collect()
    }
}

impl std::fmt::Display for Weights {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let shares: Vec<_> = self.names().map(|name| format!("{name} {}%", self.percent(name))).collect();
        match self.single() {
            Some(name) => f.write_str(name),
            None if self.is_empty() => f.write_str("nothing"),
            None => f.write_str(&shares.join(", ")),
        }
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
