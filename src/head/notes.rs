//! The messages for the user that are collected while a head model is built.

#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// All that was worked out or left out, for the log.
    pub facts: Vec<String>,
    /// What is probably wrong, for warnings.
    pub doubts: Vec<String>,
}

impl Notes {
    pub fn push(&mut self, fact: String) {
        self.facts.push(fact);
    }
}
