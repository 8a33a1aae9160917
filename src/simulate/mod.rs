//! Simulated subjects and studies.
