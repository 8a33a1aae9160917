mod exhaustive;
mod refinement;
mod search;

use super::*;

fn published(method: Method, dipoles: usize) -> SolverSettings {
    let count = Count::Exactly(dipoles);
    SolverSettings { method, count, subspace_rank: None, warm_start: true, refine: false }
}
