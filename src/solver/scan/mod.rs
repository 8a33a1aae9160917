//! Finds the grid point that adds most to some given dipoles, without scoring every point.

mod bounds;
mod columns;
mod exact;
mod flat;
mod index;
mod neighbours;
mod patches;
mod pencil;
mod projections;
mod search;
mod source;
mod space;
mod span;
mod sweeper;

pub use exact::ScoredPoint;
pub use index::Windows;
#[cfg(test)]
pub use index::{Index, IndexKind};
pub use neighbours::NEIGHBOURS;
pub use search::Search;
pub use source::{Source, Sources};
pub use space::SourceSpace;
pub use span::{Residual, Span};
