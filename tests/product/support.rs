//! Running the binary in a scratch folder, and reading what it writes.

use std::path::{Path, PathBuf};
use std::process::Command;

/// A recording or a head model under `DIPTRACK_DATA`.
pub fn data(name: &str) -> String {
    let folder = std::env::var("DIPTRACK_DATA").expect("DIPTRACK_DATA names the recordings");
    let path = std::path::absolute(Path::new(&folder).join(name)).unwrap();
    path.display().to_string()
}

/// A scratch folder in which the binary runs.
pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_diptrack"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    /// Runs the binary to its end.
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts exit status 2, and a message that holds all of `words`.
    #[track_caller]
    pub fn refused(self, words: &[&str]) {
        assert_eq!(self.status, Some(2), "{}", self.stderr);
        self.logged(words);
    }

    #[track_caller]
    pub fn logged(self, words: &[&str]) -> Self {
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in:\n{}", self.stderr);
        }
        self
    }

    /// The CSV on standard output of a run that succeeded.
    #[track_caller]
    pub fn table(self) -> Table {
        Table::parse(&self.succeeded().stdout)
    }
}

/// A CSV file whose rows are all whole.
#[derive(Debug)]
pub struct Table {
    pub labels: Vec<String>,
    pub rows: Vec<csv::StringRecord>,
}

impl Table {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        assert!(text.ends_with('\n'), "the last row is cut off");
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let labels = reader.headers().unwrap().iter().map(String::from).collect();
        Self { labels, rows: reader.records().map(Result::unwrap).collect() }
    }

    #[track_caller]
    pub fn texts(&self, label: &str) -> Vec<&str> {
        let column = self.labels.iter().position(|other| other == label);
        let column = column.unwrap_or_else(|| panic!("no column {label} in {:?}", self.labels));
        self.rows.iter().map(|row| &row[column]).collect()
    }

    #[track_caller]
    pub fn column(&self, label: &str) -> Vec<f64> {
        self.texts(label).iter().map(|cell| cell.parse().unwrap()).collect()
    }

    /// Only the rows with status 0.
    pub fn valid(&self) -> Self {
        let rows = self.rows.iter().zip(self.column("status")).filter(|(_, status)| *status == 0.0);
        Self { labels: self.labels.clone(), rows: rows.map(|(row, _)| row.clone()).collect() }
    }

    /// The position in mm of the dipole in `slot`, counted from 1, in every row.
    pub fn positions(&self, slot: usize) -> Vec<[f64; 3]> {
        let [x, y, z] = ["x", "y", "z"].map(|axis| self.column(&format!("d{slot}_{axis}")));
        (0..x.len()).map(|row| [x[row], y[row], z[row]]).collect()
    }
}

pub fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
