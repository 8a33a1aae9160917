//! Tests that run the `diptrack` binary as a user would, one module per topic.
#![allow(dead_code)]

mod amplifiers;
#[cfg(unix)]
mod live;
mod offline;
mod recordings;
mod study;
mod support;
mod synthetic;
