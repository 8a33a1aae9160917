mod matching;
mod reading;
mod scaling;

use super::{Config, Plan, Purpose};
use crate::Result;
use crate::model::Header;

fn config(text: &str) -> Config {
    Config::from_yaml(text).unwrap()
}

/// On a coarse grid, which keeps the tests quick.
fn plan(text: &str, header: &Header, preview: &[f64]) -> Result<Plan> {
    let mut config = config(text);
    config.head.spacing = Some(0.03);
    config.setup(header, preview, Purpose::Track)
}

#[track_caller]
fn refused<T>(outcome: Result<T>, words: &[&str]) {
    let error = outcome.err().expect("a refusal");
    assert!(error.is_bad_input());
    for word in words {
        assert!(error.to_string().contains(word), "no {word:?} in: {error}");
    }
}
