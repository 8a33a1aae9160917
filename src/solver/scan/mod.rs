//! Finds the grid point that adds most to some given dipoles, without scoring every point.
//!
//! An *index* is a compressed copy of the lead field. A *sweep* over it gives each point an upper
//! bound on its score, and only points whose bound exceeds the *floor*, the score to beat, are
//! scored exactly. So the constants that tune an index or a bound affect the speed and not the
//! answer. Unless a comment cites a timing, their values were chosen, not derived.
//!
//! The symbols are explained at the top of [`crate::solver`]. `L` holds a point's orthonormal
//! topographies, one per direction. The *image* of a topography `l` is `Cl`.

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
