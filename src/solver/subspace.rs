//! The leading eigenpairs of `C`, by Lanczos iteration from the previous window's.

use crate::numeric::{Vectors, add_scaled, dot, eigen, scale};
use crate::signal::Window;

/// The iteration restarts after this many Lanczos steps. More steps need fewer restarts, but each
/// costs more. The value was chosen, not derived.
const STEPS: usize = 24;
/// An eigenpair has converged when `‖Cu − λu‖` is below this share of `λ`. The value was chosen to
/// be near the precision of the lead field, which is stored in 32 bits.
const TOLERANCE: f64 = 1e-6;
/// After this many restarts the leading vector is accepted as it is, since eigenvalues that are
/// still not told apart are as good as equal. The limit was chosen to bound the work.
const RESTARTS: usize = 8;
/// An eigenvalue below this share of the energy is rounding, and its vector means nothing.
const EMPTY: f64 = 1e-12;

pub struct Subspace {
    pub values: Vec<f64>,
    /// Those beyond `values` are the guesses that the next run starts from.
    pub vectors: Vectors<f64>,
    krylov: Vectors<f64>,
    input: Vectors<f64>,
    output: Vectors<f64>,
    draws: u32,
}

impl Subspace {
    pub fn new(dimension: usize, rank: usize) -> Self {
        Self {
            values: Vec::with_capacity(rank),
            vectors: Vectors::zeros(rank, dimension),
            krylov: Vectors::zeros(STEPS, dimension),
            input: Vectors::zeros(1, dimension),
            output: Vectors::zeros(1, dimension),
            draws: 0,
        }
    }

    /// Finds fewer than were asked for if the data have a lower rank.
    pub fn find(&mut self, window: &mut Window) {
        self.values.clear();
        let mut restarts = 0;
        while self.values.len() < self.vectors.count() {
            let known = self.values.len();
            let (matrix, steps, rest) = self.lanczos(window, restarts == 0);
            let (values, weights) = eigen(matrix);
            for (pair, index) in (known..self.vectors.count()).enumerate().take(steps) {
                self.vectors[index].fill(0.0);
                for (step, &weight) in weights[pair][..steps].iter().enumerate() {
                    add_scaled(&mut self.vectors[index], weight, &self.krylov[step]);
                }
                if index == self.values.len() && values[pair] <= EMPTY * window.energy() {
                    return;
                }
                let converged = (rest * weights[pair][steps - 1]).abs() <= TOLERANCE * values[pair];
                if index == self.values.len() && (converged || pair == 0 && restarts >= RESTARTS) {
                    self.values.push(values[pair]);
                }
            }
            restarts = if self.values.len() > known { 0 } else { restarts + 1 };
        }
    }

    /// The tridiagonal matrix of `C` outside the known vectors, its size, and the next off-diagonal entry.
    fn lanczos(
        &mut self,
        window: &mut Window,
        is_first_try: bool,
    ) -> ([[f64; STEPS]; STEPS], usize, f64) {
        let known = self.values.len();
        let steps = STEPS.min(self.vectors.dimension() - known);
        // Some noise lets in a source that the guesses know nothing of.
        self.draw(if is_first_try { 1e-3 } else { 1e-9 });
        for guess in known..self.vectors.count() {
            add_scaled(&mut self.output[0], 1.0, &self.vectors[guess]);
        }
        let mut matrix = [[0.0; STEPS]; STEPS];
        let mut length = self.orthogonalise(0);
        for step in 0..steps {
            scale(&mut self.output[0], length.recip());
            self.krylov[step].copy_from_slice(&self.output[0]);
            self.input[0].copy_from_slice(&self.output[0]);
            window.apply(&self.input, &mut self.output, 1);
            matrix[step][step] = dot(&self.input[0], &self.output[0]);
            length = self.orthogonalise(step + 1);
            if step + 1 == steps {
                break;
            }
            if length > 1e-14 * window.energy() {
                (matrix[step][step + 1], matrix[step + 1][step]) = (length, length);
            } else {
                // The space is invariant, yet an eigenvalue may occur twice.
                self.draw(1.0);
                length = self.orthogonalise(step + 1);
            }
        }
        (matrix, steps, length)
    }

    fn draw(&mut self, size: f64) {
        for value in &mut self.output[0] {
            self.draws = self.draws.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
            *value = size * (f64::from(self.draws) / f64::from(u32::MAX) - 0.5);
        }
    }

    /// Takes the known vectors and the first `steps` Lanczos vectors out of `output`, and returns its length.
    fn orthogonalise(&mut self, steps: usize) -> f64 {
        let output = &mut self.output[0];
        // Twice, since once leaves rounding errors that the iteration would blow up.
        for _ in 0..2 {
            let known = (0..self.values.len()).map(|index| &self.vectors[index]);
            for vector in known.chain((0..steps).map(|step| &self.krylov[step])) {
                add_scaled(output, -dot(output, vector), vector);
            }
        }
        dot(output, output).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{gaussian, seeded};
    use pulp::Arch;

    #[test]
    fn it_finds_the_eigenpairs_of_a_full_decomposition() {
        let mut rng = seeded(5);
        for (size, samples, rank) in
            [(120, 200, 4), (60, 10, 3), (8, 50, 7), (50, 2, 4), (70, 90, 30)]
        {
            let mut subspace = Subspace::new(size, rank);
            for gain in [1.0, 1e4, 3.0] {
                let mut data = gaussian(&mut rng, size, samples);
                data.column_mut(0).scale_mut(gain);
                let mut window = Window::new(Arch::new(), size, samples);
                data.column_iter().for_each(|sample| window.push(sample.as_slice()));
                window.settle();
                subspace.find(&mut window);
                let full = data.svd(true, false);
                assert_eq!(subspace.values.len(), rank.min(samples));
                for (index, value) in subspace.values.iter().enumerate() {
                    assert!((value.sqrt() / full.singular_values[index] - 1.0).abs() < 1e-6);
                    let vector = full.u.as_ref().unwrap().column(index);
                    assert!(dot(vector.as_slice(), &subspace.vectors[index]).abs() > 0.9999);
                }
            }
        }
    }
}
