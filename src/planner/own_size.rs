//! A version whose size at one end of the move, or both, is not its share of the demand.

/// A version's share of the traffic, and its size at that share.
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub share: f64,
    pub pods: f64,
}

/// Between the ends, the size follows the share in a straight line. A version that goes from 2 pods at 40% to 10 pods
/// at 100% has 6 pods at 70%, and 1 pod at 20%.
pub struct OwnSize {
    /// Its size in a lasting split.
    pub pods: u32,
    /// The end with less traffic, and the other.
    low: Point,
    high: Point,
    /// The part of its size on which it can carry its share.
    needed_fraction: f64,
}

impl OwnSize {
    /// `unavailable` gives the pods that may be missing of a size.
    pub fn between(mut ends: [Point; 2], pods: u32, unavailable: impl Fn(u32) -> u32) -> Self {
        ends.sort_by(|a, b| a.share.total_cmp(&b.share).then(b.pods.total_cmp(&a.pods)));
        let [low, high] = ends;
        let rises = low.share < high.share && low.pods < high.pods;
        let may_be_missing = unavailable(high.pods as u32).min(high.pods as u32 - 1);
        let needed_fraction = 1.0 - f64::from(may_be_missing) / high.pods;
        Self { pods, low: if rises { low } else { Point::default() }, high, needed_fraction }
    }

    pub fn size_at(&self, share: f64) -> f64 {
        interpolate(share, (self.low.share, self.low.pods), (self.high.share, self.high.pods))
    }

    pub fn at_its_larger_share(&self) -> u32 {
        self.high.pods as u32
    }

    pub fn pods_needed_for(&self, share: f64) -> f64 {
        (self.size_at(share) * self.needed_fraction).min(self.high.pods)
    }

    pub fn share_carried_by(&self, pods: u32) -> f64 {
        let size = f64::from(pods) / self.needed_fraction;
        interpolate(size, (self.low.pods, self.low.share), (self.high.pods, self.high.share))
    }

    pub fn pods_for_all_traffic(&self) -> u64 {
        (self.high.pods / self.high.share) as u64
    }
}

/// The y for an x, on the line from the origin to the first point and on to the second. Beyond that, y is in
/// proportion.
fn interpolate(x: f64, (low_x, low_y): (f64, f64), (high_x, high_y): (f64, f64)) -> f64 {
    if x >= high_x {
        x * high_y / high_x
    } else if x < low_x {
        x * low_y / low_x
    } else {
        low_y + (x - low_x) * (high_y - low_y) / (high_x - low_x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between([low, high]: [(f64, f64); 2], unavailable: u32) -> OwnSize {
        OwnSize::between([low, high].map(|(share, pods)| Point { share, pods }), 1, |_| unavailable)
    }

    #[test]
    fn the_size_is_in_proportion_to_the_share_unless_it_rises_from_one_end_to_the_other() {
        let size_at_three_quarters = |low_pods| between([(0.5, low_pods), (1.0, 8.0)], 0).size_at(0.75);
        assert_eq!([2.0, 8.0, 12.0].map(size_at_three_quarters), [5.0, 6.0, 6.0]);
    }

    #[test]
    fn pods_that_may_be_unavailable_are_not_needed_but_one_always_is() {
        let needed = |unavailable| between([(0.0, 0.0), (1.0, 8.0)], unavailable).pods_needed_for(1.0);
        assert_eq!([0, 2, 8].map(needed), [8.0, 6.0, 1.0]);
    }
}
