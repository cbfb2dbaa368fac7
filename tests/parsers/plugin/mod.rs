//! The input of `kubectl rollway plan` and `convert`.

mod damaged;
mod forms;
mod growth;
mod process;
mod well_formed;
