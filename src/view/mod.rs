//! The browser page: served live by [`serve`], or written as one file by [`Report`].
//!
//! Both are the same document, and both hand it the same list of messages. The page's own code is
//! in `page/`.

mod average;
mod backlog;
mod document;
mod feed;
mod head_path;
mod hits;
mod message;
mod mri;
mod report;
mod series;
mod server;
#[cfg(test)]
mod tests;

pub use feed::Feed;
pub use report::Report;
pub use server::{parse_address, serve};
