//! Tests that run the `diptrack` binary as a user would, one module per topic.
#![allow(dead_code)]

mod amplifiers;
mod anatomy;
mod calibration;
mod faults;
mod library;
mod live;
mod offline;
mod recordings;
mod released;
mod sessions;
mod stimulation;
mod study;
mod support;
mod synthetic;
