use std::fmt;

/// What one of a version's replicas is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Unit {
    /// Its workload removes the unready ones first, and then those that are marked.
    #[default]
    Pod,
    /// Its workload removes the one with the highest index, ready or not.
    Group,
}

/// The word for messages.
impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pod => "pod",
            Self::Group => "group",
        })
    }
}
