//! Whether the operator lets triggers fire. Every thread that could send one reads this.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Whether triggers are armed or paused. All clones share one counter, which rises at each change and is
/// odd while triggers are armed.
#[derive(Clone, Debug)]
pub struct Arming(Arc<AtomicU64>);

/// Identifies one unbroken period of being armed. A pause ends it, even if the run is armed again at
/// once, so a pulse that was decided on before the pause is not sent after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spell(u64);

impl Arming {
    pub fn new(is_armed: bool) -> Self {
        Self(Arc::new(AtomicU64::new(is_armed.into())))
    }

    /// `None` while it is paused.
    pub fn spell(&self) -> Option<Spell> {
        let changes = self.0.load(Ordering::SeqCst);
        (changes % 2 == 1).then_some(Spell(changes))
    }

    /// Arms or pauses, and logs a change with its cause, as in "from the keyboard".
    pub fn set(&self, is_armed: bool, cause: &str) {
        let change = |changes: u64| ((changes % 2 == 1) != is_armed).then_some(changes + 1);
        match self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, change) {
            // These are warnings so that `--quiet` shows them too.
            Ok(_) if is_armed => tracing::warn!("ARMED {cause}: triggers can fire"),
            Ok(_) => tracing::warn!("PAUSED {cause}: no trigger fires until it is armed"),
            Err(_) => {}
        }
    }
}
