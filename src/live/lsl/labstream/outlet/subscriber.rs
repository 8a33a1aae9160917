//! One reader's connection to an outlet.
//!
//! While the reader keeps up, the pushing thread writes to its socket without blocking. Once the
//! socket is full, that thread puts the samples into a ring, and the subscriber's own thread writes
//! them until the reader has caught up. The pushing thread neither locks nor allocates.

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::Thread;
use std::time::Duration;

/// The ring only has to last until the subscriber's thread next runs: these hold 0.4 s of 256
/// channels at 5 kHz in double precision. Samples for which it has no room are lost to this reader.
const RING_BYTES: usize = 4 << 20;
/// The ring holds at most this many writes. The number was chosen to last over 3 s even if each sample
/// at 5 kHz is written by itself.
const RING_PIECES: usize = 1 << 14;
/// How long the subscriber's thread waits before it tries a full socket again. The value was chosen, and
/// trades delay against wake-ups.
const RETRY: Duration = Duration::from_millis(2);

/// A run of bytes in the ring.
#[derive(Clone, Copy)]
struct Piece {
    length: usize,
    /// How many samples it encodes. 0 marks the remainder of a partial write, which must never be
    /// dropped, since the reader has its first bytes already.
    samples: usize,
}

struct Shared {
    socket: TcpStream,
    /// The pieces that are neither written nor dropped. While there are any, only the
    /// subscriber's thread writes to the socket.
    unwritten: AtomicUsize,
    is_closed: AtomicBool,
}

/// The pushing thread's side of a connection. Dropping it ends the connection, but what the socket has
/// taken is still delivered.
pub struct Subscriber {
    shared: Arc<Shared>,
    bytes: HeapProd<u8>,
    pieces: HeapProd<Piece>,
    writer: Thread,
}

/// The side of a connection that the subscriber's own thread holds: the samples that the reader has not
/// taken yet.
pub struct Backlog {
    shared: Arc<Shared>,
    bytes: HeapCons<u8>,
    pieces: HeapCons<Piece>,
    /// Beyond this many queued samples, the oldest are dropped.
    capacity: usize,
    /// The piece that is being written, and how much of it has been.
    current: Option<(Vec<u8>, usize)>,
    queue: VecDeque<(Vec<u8>, usize)>,
    queued_samples: usize,
}

impl Subscriber {
    /// `greeting` goes out before any sample. The calling thread must serve the backlog.
    pub fn new(
        socket: TcpStream,
        greeting: Vec<u8>,
        capacity: usize,
    ) -> io::Result<(Self, Backlog)> {
        socket.set_nonblocking(true)?;
        let shared = Arc::new(Shared { socket, unwritten: 1.into(), is_closed: false.into() });
        let ((bytes_in, bytes), (pieces_in, pieces)) =
            (HeapRb::new(RING_BYTES).split(), HeapRb::new(RING_PIECES).split());
        let (writer, current, queue) =
            (std::thread::current(), Some((greeting, 0)), VecDeque::new());
        Ok((
            Self { shared: shared.clone(), bytes: bytes_in, pieces: pieces_in, writer },
            Backlog { shared, bytes, pieces, capacity, current, queue, queued_samples: 0 },
        ))
    }

    /// Writes or queues `bytes`, which encode `samples` samples. `false` if the reader is gone.
    pub fn send(&mut self, bytes: &[u8], samples: usize) -> bool {
        if self.shared.unwritten.load(Ordering::Acquire) > 0 {
            self.queue(bytes, samples);
        } else {
            match self.shared.write(bytes) {
                Ok(written) if written == bytes.len() || self.queue(&bytes[written..], 0) => {}
                _ => self.close(),
            }
        }
        !self.shared.is_closed.load(Ordering::Relaxed)
    }

    /// Returns whether there was room.
    fn queue(&mut self, bytes: &[u8], samples: usize) -> bool {
        let has_room = self.bytes.vacant_len() >= bytes.len() && !self.pieces.is_full();
        if has_room {
            self.shared.unwritten.fetch_add(1, Ordering::Relaxed);
            self.bytes.push_slice(bytes);
            let _ = self.pieces.try_push(Piece { length: bytes.len(), samples });
            self.writer.unpark();
        }
        has_room
    }

    fn close(&self) {
        self.shared.close();
        self.writer.unpark();
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        self.close();
    }
}

impl Shared {
    /// Returns how many bytes the socket took.
    fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        (&self.socket).write(bytes).or_else(|error| match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::Interrupted => Ok(0),
            _ => Err(error),
        })
    }

    fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

impl Backlog {
    /// Writes what the pushing thread could not, and returns when the connection has ended.
    pub fn serve(mut self) {
        while !self.shared.is_closed.load(Ordering::Relaxed) {
            self.empty_ring();
            self.current = self.current.take().or_else(|| Some((self.pop()?, 0)));
            let Some((bytes, written)) = &mut self.current else {
                std::thread::park();
                continue;
            };
            match self.shared.write(&bytes[*written..]) {
                Err(_) => self.shared.close(),
                Ok(more) if *written + more == bytes.len() => {
                    self.current = None;
                    self.shared.unwritten.fetch_sub(1, Ordering::Release);
                }
                Ok(0) => std::thread::park_timeout(RETRY),
                Ok(more) => *written += more,
            }
        }
    }

    fn empty_ring(&mut self) {
        while let Some(Piece { length, samples }) = self.pieces.try_pop() {
            let mut bytes = vec![0; length];
            self.bytes.pop_slice(&mut bytes);
            if samples == 0 {
                // The pushing thread has written the first part, so nothing else was waiting.
                self.current = Some((bytes, 0));
                continue;
            }
            self.queue.push_back((bytes, samples));
            self.queued_samples += samples;
            while self.queued_samples > self.capacity && self.queue.len() > 1 {
                self.pop();
                self.shared.unwritten.fetch_sub(1, Ordering::Release);
            }
        }
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        let (bytes, samples) = self.queue.pop_front()?;
        self.queued_samples -= samples;
        Some(bytes)
    }
}
