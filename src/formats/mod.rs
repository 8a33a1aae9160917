//! Bytes to and from plain data.
