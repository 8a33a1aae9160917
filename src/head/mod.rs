//! Built-in head models: spheres, grids, electrode positions and coils.
