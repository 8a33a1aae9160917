//! LSL, threads, reconnection and health.
