//! Every call that Rollway makes past the API server. Gates and notifications call users' URLs, and all pass the same
//! guards. Port checks only connect to pods.

mod allowed;
mod client;
mod finding;
mod gate_request;
mod judge;
mod notification;
mod port_checks;
mod prometheus;
mod readings;

pub use self::{
    allowed::{Prefix, PrefixParser},
    client::Outbound,
    gate_request::{GateRequest, PromotionState},
    judge::judge,
    notification::{Announcement, deliver},
    port_checks::{Answer, PortCheck, PortChecks},
    readings::Readings,
};
