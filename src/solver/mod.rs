//! From a whitened window to dipoles.

mod settings;

pub use settings::{Count, Method, SolverSettings};
