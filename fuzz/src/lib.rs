//! The way into diptrack's parsers, which exists only when `cargo fuzz` builds it.

#[cfg(fuzzing)]
pub use diptrack::fuzzing::run;

/// Lets a plain `cargo clippy` check the targets.
#[cfg(not(fuzzing))]
pub fn run(target: &str, _bytes: &[u8]) {
    panic!("start this target with `fuzz/run {target}`");
}
