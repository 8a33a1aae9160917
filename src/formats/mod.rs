//! Bytes to and from plain data.

pub mod montage;
