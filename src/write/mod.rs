//! Writes, as values: what rendering makes and applying sends. Also what is remembered of those that were sent.

mod effects;
pub mod extras;
mod load;
mod memory;
mod op;
mod owner;
mod patch;

pub use self::{effects::*, load::*, memory::*, op::*, owner::*, patch::*};
