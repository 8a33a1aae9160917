//! The XML header of an LSL stream, which XDF files keep too.

use crate::error::{Error, Result};
use crate::model::Header;

/// An XML element that holds either text or other elements.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    pub name: &'static str,
    /// Not escaped. Empty when there are children.
    pub text: String,
    pub children: Vec<Element>,
}

/// Reads a whole `<info>` document.
pub fn parse(_xml: &str) -> Result<Header> {
    Err(Error::runtime("stream headers cannot be read yet"))
}

/// The `<desc>` element of a stream that carries the samples of `header` as they are.
pub fn describe(_header: &Header) -> Element {
    Element { name: "desc", text: String::new(), children: Vec::new() }
}
