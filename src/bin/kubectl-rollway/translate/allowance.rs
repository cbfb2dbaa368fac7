//! A limit on what is filled into placeholders. One long value in many places would fill the memory.

use std::cell::Cell;

/// Nothing larger would fit into an object.
const MOST_MEBIBYTES: usize = 1;

#[derive(Clone, Default)]
pub struct Allowance {
    spent: Cell<usize>,
}

impl Allowance {
    /// The value, or nothing once too much was filled in.
    pub fn spend<'a>(&self, value: &'a str) -> &'a str {
        self.spent.set(self.spent.get().saturating_add(value.len()));
        if self.is_overspent() { "" } else { value }
    }

    /// An error if a value was left out.
    pub fn check(&self) -> Result<(), String> {
        if self.is_overspent() {
            return Err(format!("the values of its placeholders come to more than {MOST_MEBIBYTES} MiB"));
        }
        Ok(())
    }

    fn is_overspent(&self) -> bool {
        self.spent.get() > MOST_MEBIBYTES << 20
    }
}
