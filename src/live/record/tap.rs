//! Records the input as it is received. A *tap* encodes the samples as XDF chunks and copies them into a
//! ring buffer, which another thread writes to disk. So the receiving thread never waits for the disk.

use crate::formats::xdf::session::OwnStream;
use crate::formats::xdf::writer::{STAMP_BYTES, StreamWriter};
use crate::live::lsl::{self, Offset, Stream};
use crate::live::threads::lock;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// Samples are gathered into chunks of this many seconds, since XDF readers are slow on many small ones.
/// The value was chosen short because a killed process loses the unfinished chunk, and up to about 0.1 s
/// more.
const CHUNK_SECONDS: f64 = 0.1;
/// A chunk also ends at this size, which was chosen to keep its buffer small.
const CHUNK_BYTES: usize = 1 << 18;
/// Seconds between clock offsets, as in LabRecorder's files.
const OFFSET_INTERVAL: f64 = 5.0;
/// Samples leave this many bytes of the ring free, for chunk headers, clock offsets and footers. The
/// size was chosen generously.
const SPARE_BYTES: usize = 1 << 12;

/// What the taps of one file share with each other and with the thread that writes it.
pub struct Shared {
    pub next_id: AtomicU32,
    /// Samples and markers for which the rings had no room.
    pub lost: AtomicU64,
}

/// Records one thread's streams, one connection after the other. The default records nothing.
///
/// Its clones are used in turn, and the thread that writes has none, so nobody waits for its lock.
#[derive(Clone, Default)]
pub struct Tap(Option<Arc<Mutex<State>>>);

struct State {
    ring: HeapProd<u8>,
    shared: Arc<Shared>,
    /// The connection's stream, and its header until the ring has had room for that.
    input: Option<StreamWriter>,
    header: Option<String>,
    /// A second stream, which notes the samples or markers that the engine used, and the times that they
    /// were given.
    used: StreamWriter,
    /// Whole chunks on their way to the ring.
    chunks: Vec<u8>,
    next_chunk: f64,
    next_offset: f64,
}

impl Tap {
    /// Also gives the other end of its ring of `capacity` bytes, which only ever holds whole chunks.
    pub fn new(own: &OwnStream, capacity: usize, shared: Arc<Shared>) -> (Self, HeapCons<u8>) {
        let (mut ring, mut reader) = HeapRb::new(capacity).split();
        // The system hands out memory at its first use, which must not be on the data's path.
        ring.push_iter(std::iter::repeat(0));
        reader.clear();
        let used = StreamWriter::new(own.id, own.format, own.labels.len(), 2 * CHUNK_BYTES);
        let mut chunks = Vec::with_capacity(2 * CHUNK_BYTES);
        used.header(&own.xml(), &mut chunks);
        used.clock_offset(lsl::clock(), 0.0, &mut chunks);
        let (input, header, next_chunk, next_offset) = (None, None, 0.0, 0.0);
        let mut state =
            State { ring, shared, input, header, used, chunks, next_chunk, next_offset };
        state.flush();
        (Self(Some(Arc::new(Mutex::new(state)))), reader)
    }

    pub fn is_recording(&self) -> bool {
        self.0.is_some()
    }

    fn with(&self, work: impl FnOnce(&mut State)) {
        if let Some(state) = &self.0 {
            work(&mut lock(state));
        }
    }

    /// Starts a new stream in the file, with the header `xml`.
    pub fn connect(&self, stream: &Stream, xml: &str) {
        self.with(|state| {
            state.end_input();
            let id = state.shared.next_id.fetch_add(1, Ordering::Relaxed);
            let writer = StreamWriter::new(id, &stream.format, stream.channels, 2 * CHUNK_BYTES);
            (state.input, state.header, state.next_offset) = (Some(writer), Some(xml.into()), 0.0);
        });
    }

    /// Ends the connection's stream.
    pub fn disconnect(&self) {
        self.with(State::end_input);
    }

    /// Records samples as they came. Appends each one's place in its stream to `places`, or `None`
    /// if it was lost.
    pub fn numbers(&self, stamps: &[f64], values: &[f64], places: &mut Vec<Option<u64>>) {
        self.with(|state| {
            let channels = (values.len() / stamps.len().max(1)).max(1);
            for (&stamp, sample) in stamps.iter().zip(values.chunks(channels)) {
                places.push(state.input_with_room(size_of_val(sample)).map(|input| {
                    input.add_numbers(stamp, sample);
                    input.samples - 1
                }));
            }
        });
    }

    /// Records a sample of a string stream with so many `channels`, as it came.
    pub fn text(&self, stamp: f64, text: &str, channels: usize) {
        self.with(|state| {
            if let Some(input) = state.input_with_room(text.len() + channels * size_of::<u64>()) {
                input.add_text(stamp, text);
            }
        });
    }

    /// Notes the samples that the engine got: each one's place, its time, and whether it is a restart.
    pub fn used_samples(&self, samples: impl Iterator<Item = (u64, f64, bool)>) {
        self.with(|state| {
            let Some(id) = state.input.as_ref().map(|input| input.id) else { return };
            for (place, time, restart) in samples {
                let values = [id.into(), place as f64, restart.into()];
                if state.make_room(size_of_val(&values)) {
                    state.used.add_numbers(time, &values);
                }
            }
        });
    }

    /// Notes a pose, as a sample of the pose stream, and the time that it was given.
    pub fn used_pose(&self, time: f64, values: &[f64]) {
        self.with(|state| {
            if state.make_room(size_of_val(values)) {
                state.used.add_numbers(time, values);
            }
        });
    }

    /// Notes the time that a marker was given.
    pub fn used_marker(&self, time: f64, text: &str) {
        self.with(|state| {
            if state.make_room(text.len()) {
                state.used.add_text(time, text);
            }
        });
    }

    /// Writes a clock offset and moves the gathered samples to the ring, if either is due. It is called
    /// before each wait for samples, when it cannot delay a trigger.
    pub fn tend(&self, offset: impl FnOnce() -> Option<Offset>) {
        self.with(|state| {
            let now = lsl::clock();
            if now >= state.next_offset
                && state.header.is_none()
                && let Some(input) = &state.input
                && let Some(Offset { seconds, .. }) = offset()
            {
                input.clock_offset(now - seconds, seconds, &mut state.chunks);
                state.used.clock_offset(now, 0.0, &mut state.chunks);
                state.next_offset = now + OFFSET_INTERVAL;
            }
            if now >= state.next_chunk {
                state.next_chunk = now + CHUNK_SECONDS;
                state.flush();
            }
        });
    }

    /// Ends its streams.
    pub fn close(&self) {
        self.with(|state| {
            state.end_input();
            state.used.footer(&mut state.chunks);
            state.flush();
        });
    }
}

impl State {
    /// Whether the ring will take a sample of `bytes` after all that waits. If not, it counts as lost.
    fn make_room(&mut self, bytes: usize) -> bool {
        let waiting = self.chunks.len()
            + self.used.waiting_bytes()
            + self.input.as_ref().map_or(0, StreamWriter::waiting_bytes);
        let has_room = waiting + STAMP_BYTES + bytes + SPARE_BYTES <= self.ring.vacant_len();
        if !has_room {
            self.shared.lost.fetch_add(1, Ordering::Relaxed);
        } else if waiting >= CHUNK_BYTES {
            self.flush();
        }
        has_room
    }

    /// The connection's stream, with its header written, if there is room for a sample of `bytes`.
    fn input_with_room(&mut self, bytes: usize) -> Option<&mut StreamWriter> {
        let has_room = self.make_room(bytes + self.header.as_ref().map_or(0, String::len));
        let input = self.input.as_mut().filter(|_| has_room)?;
        if let Some(xml) = self.header.take() {
            input.header(&xml, &mut self.chunks);
        }
        Some(input)
    }

    /// Moves the waiting chunks to the ring. The input's samples go before the notes on which were used,
    /// so that a file that is cut off never refers to a sample that it lacks.
    fn flush(&mut self) {
        self.input.iter_mut().for_each(|input| input.take_samples(&mut self.chunks));
        self.used.take_samples(&mut self.chunks);
        if self.chunks.len() <= self.ring.vacant_len() {
            self.ring.push_slice(&self.chunks);
            self.chunks.clear();
        }
    }

    fn end_input(&mut self) {
        self.flush();
        if let Some(input) = self.input.take().filter(|_| self.header.is_none()) {
            input.footer(&mut self.chunks);
            self.flush();
        }
    }
}
