//! The messages that a page may still ask for.
//!
//! Each is turned into JSON once, however many pages there are, and nothing is kept per page:
//! a page names the last number that it has seen.

use super::message::{Message, json};
use hyper::body::Bytes;
use std::collections::{BTreeMap, VecDeque};
use std::time::SystemTime;

/// At twenty batches a second, the half minute that the page can show.
const BATCHES: usize = 600;
/// The batches that are kept may take this much memory, however many sources there are.
pub const BATCH_BYTES: usize = 4 << 20;

/// A kind of message of which only the newest counts. The scene sorts first, since it resets the page.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    Scene,
    Health,
    Field,
    Movement,
    Average(i32),
}

struct Entry {
    number: u64,
    json: Bytes,
}

pub struct Backlog {
    last_number: u64,
    newest: BTreeMap<Topic, Entry>,
    batches: VecDeque<Entry>,
    batch_bytes: usize,
}

impl Default for Backlog {
    fn default() -> Self {
        // Numbers start at the clock's microseconds, so to a page left open from an earlier run
        // everything is new.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            last_number: now.as_micros() as u64,
            newest: BTreeMap::new(),
            batches: VecDeque::new(),
            batch_bytes: 0,
        }
    }
}

impl Backlog {
    pub fn post(&mut self, message: &Message) {
        self.last_number += 1;
        let entry = Entry { number: self.last_number, json: json(message).into() };
        let topic = match message {
            Message::Batch { .. } => return self.append(entry),
            // It has a route of its own, since it would hold up the news.
            Message::Mri(_) => return,
            // Only a report has these.
            Message::Hits(_) => return,
            Message::Scene(_) => {
                self.newest.retain(|topic, _| *topic == Topic::Health);
                self.batches.clear();
                self.batch_bytes = 0;
                Topic::Scene
            }
            Message::Health(_) | Message::Recording(_) => Topic::Health,
            Message::Movement { .. } => Topic::Movement,
            Message::Fields(_) => Topic::Field,
            Message::Average(average) => Topic::Average(average.code),
        };
        self.newest.insert(topic, entry);
    }

    fn append(&mut self, batch: Entry) {
        self.batch_bytes += batch.json.len();
        self.batches.push_back(batch);
        while (self.batches.len() > BATCHES || self.batch_bytes > BATCH_BYTES)
            && let Some(oldest) = self.batches.pop_front()
        {
            self.batch_bytes -= oldest.json.len();
        }
    }

    /// The messages after number `seen`.
    pub fn after(&self, seen: u64) -> Updates {
        let seen = if seen > self.last_number { 0 } else { seen };
        let first_batch = self.batches.partition_point(|batch| batch.number <= seen);
        let newest = self.newest.values().filter(|entry| entry.number > seen);
        let entries = newest.chain(self.batches.range(first_batch..));
        Updates {
            last_number: self.last_number,
            messages: entries.map(|e| e.json.clone()).collect(),
        }
    }
}

/// Shares the backlog's bytes, so that they are copied only once the lock is released.
pub struct Updates {
    last_number: u64,
    messages: Vec<Bytes>,
}

impl Updates {
    pub fn json(&self) -> Vec<u8> {
        let head = format!(r#"{{"last":{},"messages":["#, self.last_number);
        [head.as_bytes(), &self.messages.join(&b","[..]), b"]}"].concat()
    }
}
