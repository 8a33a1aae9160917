//! The columns of the four outputs, which CSV files and LSL outlets share, and the CSV files.

mod columns;
mod files;
mod rows;
#[cfg(test)]
mod tests;

pub use columns::*;
pub use files::*;
