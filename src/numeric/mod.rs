//! Linear algebra that allocates nothing, on the widest SIMD that the processor has.

mod combination;
mod dense;
mod integers;
mod panels;
mod products;
mod simd;
mod statistics;
mod vectors;

pub use combination::add_combination;
pub use dense::{
    add_scaled, cholesky, convert, dot, eigen, largest_eigenvalue, longest_combination, scale,
    solve_cholesky, sorted_eigen,
};
pub use integers::{IntegerPanels, PANEL, RoundedVectors, round_column};
pub use panels::{Panels, Strided, accumulate, panel_height};
pub use products::{add_outer_products, for_each_product};
#[cfg(test)]
pub use simd::every_arch;
pub(crate) use simd::unrolled;
pub use simd::{Lanes, Real, lane_count};
pub use statistics::{median, median_in_place, quantile_in_place};
pub use vectors::{Aligned, Vectors};
