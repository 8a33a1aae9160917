//! Bytes to and from plain data.

pub mod montage;
pub mod dip;
pub mod fif;
pub mod label;
mod marker;
mod recording;
pub mod stream_header;
pub mod table;
pub mod text;
pub mod units;

pub use marker::marker_code;
pub use recording::{Recording, Selection};

use crate::error::Error;

fn unwritable(path: &std::path::Path, error: &std::io::Error) -> Error {
    let remedy = "check that its folder exists, may be written to and has room";
    Error::input(format!("cannot be written: {error}"), remedy).in_file(path)
}
