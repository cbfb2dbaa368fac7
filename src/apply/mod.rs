//! Carries out what was rendered. No other stage reads or writes through the [`Cluster`].

mod cluster;
mod effects;
mod templates;
mod writes;

pub use self::{
    cluster::{Cluster, Error, Failure, WEBHOOK_DENIAL},
    effects::{environment, writes_only},
    writes::reread_uncertain,
};
