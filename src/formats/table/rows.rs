//! One CSV file, which holds whole rows even if its disk fills up.

use crate::formats::unwritable;
use crate::{Error, Result};
use same_file::Handle;
use std::fmt::{Display, Write as _};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Rows are handed to the operating system once they make up this many bytes.
const BATCH_BYTES: usize = 1 << 16;

enum Sink {
    /// A named pipe. Opening it waits for its reader, so that is left to the first flush.
    Pipe(PathBuf),
    Open(File),
    Closed,
}

pub struct RowFile {
    pub name: String,
    sink: Sink,
    batch: csv::Writer<Vec<u8>>,
    delimiter: u8,
    cell: String,
}

impl RowFile {
    pub fn create(path: &Path) -> Result<Self> {
        let sink = match is_named_pipe(path) {
            true => Sink::Pipe(path.into()),
            false => Sink::Open(File::create(path).map_err(|error| unwritable(path, &error))?),
        };
        Ok(Self::new(path.display().to_string(), sink))
    }

    /// Standard output is written as a file, since it may be one that needs cutting back.
    pub fn stdout() -> Result<Self> {
        let name = "standard output";
        let file = Handle::stdout().and_then(|handle| handle.as_file().try_clone());
        let file = file.map_err(|error| failure(name, error))?;
        Ok(Self::new(name.into(), Sink::Open(file)))
    }

    fn new(name: String, sink: Sink) -> Self {
        Self { name, sink, batch: new_batch(b','), delimiter: b',', cell: String::new() }
    }

    /// Puts spaces between the cells, in place of commas. Call it before the first row.
    pub fn use_spaces(&mut self) {
        (self.batch, self.delimiter) = (new_batch(b' '), b' ');
    }

    /// Whether it still takes rows. A pipe whose reader has gone does not.
    pub fn is_open(&self) -> bool {
        !matches!(self.sink, Sink::Closed)
    }

    /// Numbers get the fewest digits that read back as the same value.
    pub fn write(&mut self, first: impl Display, others: &[impl Display]) -> Result<()> {
        let Self { batch, cell, name, .. } = self;
        let mut field = |value: &dyn Display| {
            cell.clear();
            // Writing to a string cannot fail.
            let _ = write!(cell, "{value}");
            batch.write_field(&*cell)
        };
        let outcome = field(&first).and_then(|()| others.iter().try_for_each(|value| field(value)));
        outcome.and_then(|()| batch.write_record(None::<&[u8]>)).map_err(|e| failure(name, e))?;
        if batch.get_ref().len() < BATCH_BYTES { Ok(()) } else { self.flush() }
    }

    /// Opens a named pipe, which waits for its reader.
    pub fn connect(&mut self) -> io::Result<()> {
        if let Sink::Pipe(path) = &self.sink {
            self.sink = Sink::Open(File::create(path)?);
        }
        Ok(())
    }

    /// Hands all rows so far to the operating system. A file that fails is closed, so the error
    /// comes once.
    pub fn flush(&mut self) -> Result<()> {
        let Err(error) = self.connect().and_then(|()| self.write_batch()) else { return Ok(()) };
        self.sink = Sink::Closed;
        match error.kind() {
            io::ErrorKind::BrokenPipe => Ok(()),
            _ => Err(failure(&self.name, error)),
        }
    }

    fn write_batch(&mut self) -> io::Result<()> {
        let batch = std::mem::replace(&mut self.batch, new_batch(self.delimiter));
        let rows = batch.into_inner().map_err(csv::IntoInnerError::into_error)?;
        let Sink::Open(file) = &mut self.sink else { return Ok(()) };
        let mut done = 0;
        while done < rows.len() {
            let error = match file.write(&rows[done..]) {
                Ok(0) => io::ErrorKind::WriteZero.into(),
                Ok(count) => {
                    done += count;
                    continue;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => error,
            };
            let partial = rows[..done].iter().rev().take_while(|&&byte| byte != b'\n').count();
            // A pipe or a device cannot take anything back, and the first error says more.
            let _ = (file.metadata())
                .and_then(|now| file.set_len(now.len().saturating_sub(partial as u64)));
            return Err(error);
        }
        Ok(())
    }
}

/// The rows so far are kept if a command ends early.
impl Drop for RowFile {
    fn drop(&mut self) {
        let _ = self.write_batch();
    }
}

fn new_batch(delimiter: u8) -> csv::Writer<Vec<u8>> {
    csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new())
}

fn failure(name: &str, error: impl Display) -> Error {
    Error::runtime(format!("writing to {name} failed: {error}"))
}

#[cfg(unix)]
fn is_named_pipe(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo())
}

/// Opening a pipe does not wait for its reader here.
#[cfg(not(unix))]
fn is_named_pipe(_: &Path) -> bool {
    false
}
